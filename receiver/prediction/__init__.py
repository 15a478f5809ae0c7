"""Predicts a decoding threshold from EXIT curves, without decoding a frame."""
