"""What a code is: its parity-check matrix, files, constructions, families and encoder."""

from .code import Code
from .describe import describe_code
from .files.writing import save_code
from .interop import from_pyldpc
from .outer import OuterCode
from .source import load_code

__all__ = ["Code", "OuterCode", "describe_code", "from_pyldpc", "load_code", "save_code"]
