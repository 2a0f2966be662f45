"""Slices and volumes: bitmaps, DICOM, NIfTI and saved images."""
