"""A description of everything that numba builds into a kernel's machine code.

That is the kernel's own code and options, the code of every kernel that it calls, in whichever
file, and the values of the global constants that any of them reads. The description is taken from
the loaded functions and not from their files, which may have been edited since the import.
"""

import dis
import inspect
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np

# What a kernel takes from these is described by its name; their versions are part of the key,
# and numba's fixes that of llvmlite.
_LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy")


def describe_kernel(kernel: Any) -> list[str]:
    """One text for the kernel's options, and one for each function that it reaches."""
    reached: list[Any] = []
    descriptions = [_describe(kernel, (), reached)]
    for caller in reached:  # grows as callees are found
        description, callees = _describe_function(caller)
        descriptions.append(description)
        reached += [callee for callee in callees if callee not in reached]
    return descriptions


def describe_argument(numba_type: Any) -> str:
    """With the fields of named tuples, whose order is compiled in but is not in a type's name."""
    parts = [str(numba_type), *map(describe_argument, getattr(numba_type, "types", ()))]
    if hasattr(numba_type, "instance_class"):
        parts.append(_describe(numba_type.instance_class, (), []))
    return " ".join(parts)


@cache  # a function's constants are fixed when it is first compiled, and so is its description
def _describe_function(function: Any) -> tuple[str, list[Any]]:
    """The description, and the functions of ours that it names."""
    code = list(_with_nested_code(function.__code__))
    global_names = {
        instruction.argval
        for part in code
        for instruction in dis.get_instructions(part)
        if instruction.opname == "LOAD_GLOBAL"
    }
    read = {name: function.__globals__.get(name) for name in sorted(global_names)}
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    attribute_names = tuple(name for part in code for name in part.co_names)
    callees: list[Any] = []
    facts = (_full_name(function), function.__code__, function.__defaults__, read, enclosed)
    return _describe(facts, attribute_names, callees), callees


def _describe(value: Any, attribute_names: tuple[str, ...], callees: list[Any]) -> str:
    """The same text in every process. Functions of ours are added to ``callees``."""

    def of(item: Any) -> str:
        return _describe(item, attribute_names, callees)

    if isinstance(value, CodeType):  # without line numbers, so that a new comment changes nothing
        instructions = (value.co_code, value.co_exceptiontable)
        return of((instructions, value.co_consts, value.co_names, value.co_varnames))
    if isinstance(value, np.ndarray):
        return of((str(value.dtype), value.shape, value.strides, value.tobytes()))
    if isinstance(value, tuple | list):
        return f"{of(type(value))}({', '.join(map(of, value))})"
    if isinstance(value, set | frozenset):
        return of(sorted(map(of, value)))
    if isinstance(value, dict):
        return of(sorted(value.items()))
    if isinstance(value, ModuleType):
        if value.__name__.split(".")[0] in _LIBRARIES:
            return value.__name__
        used = {name: vars(value)[name] for name in attribute_names if name in vars(value)}
        return _describe(used, tuple(n for n in attribute_names if n not in used), callees)
    if isinstance(value, EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type):
        fields = getattr(value, "_fields", ""), getattr(value, "_field_defaults", "")
        if not issubclass(value, tuple) and not _is_from_library(value):  # it may generate code
            callees += filter(inspect.isfunction, vars(value).values())
        return f"{_full_name(value)}{fields}"
    if callable(value) and inspect.isfunction(function := inspect.unwrap(value)):
        if not _is_from_library(function):
            callees.append(function)
        return _full_name(function) + of(getattr(value, "targetoptions", None))
    return repr(value)


def _is_from_library(value: Any) -> bool:
    return value.__module__.split(".")[0] in _LIBRARIES


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)


def _full_name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"
