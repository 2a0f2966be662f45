"""Fitting a setup's uncertain values to the scan itself.

`autofocus` fits the scanner where there is no skull: it searches (`peaks`) for the best `focus` of an image of
`whitening`'s traces, and takes the channels' gains from `channels`.

`skull` fits through bone. The `parameters` of the `body` and of the scanner are its `unknowns`. In each `band` of the
traces' `spectra` it takes `gauss_newton` steps: a `projection` eliminates the image, and the `posterior` gives the
step. It saves its `state` after each, and ends with a `verdict`. Both fits give a `result`.
"""
