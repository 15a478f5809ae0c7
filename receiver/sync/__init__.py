"""Finding the frames in a capture: their starts, a mirrored spectrum, the frequency and DC."""
