"""The text of a user's function, to be shown and never run."""

from __future__ import annotations

import ast
import inspect
import textwrap
from types import CodeType, FunctionType, MethodType


def source_of(function: object) -> str | None:
    """Find the text of a function. None where Python keeps none, as at a plain prompt."""
    if not isinstance(function, FunctionType | MethodType):
        return None
    try:
        if function.__code__.co_name != "<lambda>":
            return textwrap.dedent(inspect.getsource(function)).rstrip()
        return _of_a_lambda(function.__code__, "".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError, TypeError, ValueError):
        return None


def _of_a_lambda(code: CodeType, module: str) -> str | None:
    """Cut a lambda out of the statement around it, unless it cannot be told from another."""
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    found = [
        node
        for node in ast.walk(ast.parse(module))
        if isinstance(node, ast.Lambda)
        and node.lineno == code.co_firstlineno
        and names == tuple(x.arg for x in [*node.args.args, *node.args.kwonlyargs])
    ]
    if len(found) > 1 and hasattr(code, "co_positions"):
        ends = {(line, column) for _, line, _, column in code.co_positions()}
        found = [x for x in found if (x.body.end_lineno, x.body.end_col_offset) in ends]
    return ast.get_source_segment(module, found[0]) if len(found) == 1 else None
