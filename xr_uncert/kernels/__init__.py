"""Statistics on plain arrays, batched over series. Only NumPy and SciPy are used here.

SciPy's subpackages are reached as ``scipy.fft`` and the like, which loads each on first use and
keeps ``import xr_uncert`` quick.
"""
