"""The wavelet series of Ayache, Léger and Pontier, for fBm, the sheet and mBm."""

from fracfields.samplers.wavelet.sampler import WaveletSampler

__all__ = ["WaveletSampler"]
