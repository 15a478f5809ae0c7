"""Fixed-point min-sum as docs/decoders.md defines it, in plain int64 NumPy."""

import numpy as np


class PlainIntegers:
    """Takes the checks of `h` one by one, in its order, and keeps its messages between rounds."""

    def __init__(self, h, frames, message_bits, posterior_bits, llr_step, schedule, scale, offset):
        self.checks = [columns for row in h if len(columns := np.flatnonzero(row))]
        self.messages = [np.zeros((frames, len(columns)), np.int64) for columns in self.checks]
        self.m, self.p = 2 ** (message_bits - 1) - 1, 2 ** (posterior_bits - 1) - 1
        self.step, self.layered = np.float32(llr_step), schedule == "layered"
        self.scale, self.offset = int(256 * scale + 0.5), int(offset / llr_step + 0.5)

    def start(self, llr):
        steps = np.rint(llr.astype(np.float32) / self.step)
        self.channel = steps.clip(-self.m, self.m).astype(np.int64)
        self.posterior = self.channel.copy()
        if self.layered:
            for columns, messages in zip(self.checks, self.messages, strict=True):
                self._take_in(columns, self.posterior[:, columns], messages)
        else:
            self._add_up()

    def iterate(self):
        for columns, messages in zip(self.checks, self.messages, strict=True):
            rest = self.posterior[:, columns] - messages
            for i in range(len(columns)):
                others = np.delete(rest, i, axis=1)
                least = abs(others).min(axis=1, initial=self.m)
                size = np.maximum((least * self.scale + 128) // 256 - self.offset, 0)
                messages[:, i] = np.where((others < 0).sum(axis=1) % 2, -size, size)
            if self.layered:
                self._take_in(columns, rest, messages)
        if not self.layered:
            self._add_up()
        return self.posterior.copy()

    def _take_in(self, columns, rest, messages):
        self.posterior[:, columns] = (rest + messages).clip(-self.p, self.p)
        messages[:] = self.posterior[:, columns] - rest

    def _add_up(self):
        total = self.channel.copy()
        for columns, messages in zip(self.checks, self.messages, strict=True):
            total[:, columns] += messages
        self.posterior = total.clip(-self.p, self.p)
