"""A pytest plug-in under which click 8.1's test runner keeps stderr apart, as 8.2's does."""

import functools
import inspect

from click.testing import CliRunner, Result

if "mix_stderr" in inspect.signature(CliRunner).parameters:
    CliRunner.__init__ = functools.partialmethod(CliRunner.__init__, mix_stderr=False)
    Result.output = property(lambda result: result.stdout + result.stderr)
