"""Control over LLVM's unrolling of the short loops in a kernel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import has

LONGEST = 10  # of the loops that `upwards` and `downwards` write out


@intrinsic  # type: ignore[untyped-decorator]
def rolled(_: Any) -> Any:
    """In a loop, keeps LLVM from unrolling it unless its length is a constant.

    Over a few items, the code that it adds for the remainder costs more than the loop.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic  # type: ignore[untyped-decorator]
def roomy(_: Any) -> Any:
    """Whether the CPU has a register for each of 32 vectors. It is a constant of the kernel."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.IntType(1)(has(context, "avx512f"))

    return types.boolean(), lower


def _written_out(ascending: bool) -> Any:
    def infer(typing: Any, body: Any, count: Any, arguments: Any) -> Any:
        call = typing.resolve_function_type(body, (types.intp, *arguments), {})

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            function, rest = (
                context.get_function(body, call),
                cgutils.unpack_tuple(builder, args[2]),
            )
            *turns, done = (builder.append_basic_block() for _ in range(LONGEST + 1))
            number = args[1].type
            if ascending:
                builder.cbranch(builder.icmp_signed(">", args[1], number(0)), turns[0], done)
            else:
                switch = builder.switch(args[1], done)
                for i, turn in enumerate(turns):
                    switch.add_case(number(i + 1), turn)
            for i, turn in enumerate(turns):
                builder.position_at_end(turn)
                function(builder, [number(i), *rest])
                if ascending and i + 1 < LONGEST:
                    builder.cbranch(
                        builder.icmp_signed(">", args[1], number(i + 1)), turns[i + 1], done
                    )
                else:
                    builder.branch(done if ascending or i == 0 else turns[i - 1])
            builder.position_at_end(done)
            return context.get_dummy_value()

        return types.none(body, types.intp, arguments), lower

    return intrinsic(infer)


# `body(i, *arguments)` for each i below a count of at most `LONGEST`, with a copy of the step for
# each i. What it keeps in `registers` then stays out of memory, though the count is no constant.
upwards, downwards = _written_out(True), _written_out(False)
