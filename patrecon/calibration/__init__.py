"""Fitting a setup's uncertain values to the scan itself.

`autofocus` fits the scanner where there is no skull: it searches (`peaks`) for the best `focus` of an image of
`whitening`'s traces, and takes the channels' gains from `channels`.
"""
