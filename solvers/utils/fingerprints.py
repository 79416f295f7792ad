"""A hash of a Python function, with all that it captures or names.

Stored runs are found by this hash, so what is written to it for unchanged code must stay the same.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import Field
from enum import Enum
from functools import cached_property, partial
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

# Libraries that only compute. Their versions stand for their code.
_PURE_PACKAGES = {"numpy", "scipy", "sklearn", "pymoo", "optarena", "builtins", "abc", "bisect", "cmath", "collections"}
_PURE_PACKAGES |= {"copy", "dataclasses", "enum", "functools", "heapq", "itertools", "math", "operator", "statistics"}
_PURE_PACKAGES |= {"typing", "_operator", "_functools", "_bisect", "_heapq"}
# What, in those libraries, reads a file or reaches code by a string.
_IMPURE_NAMES = {"open", "input", "eval", "exec", "compile", "__import__", "globals", "vars", "getattr", "__dict__"}
_IMPURE_NAMES |= {"load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "open_memmap", "load_npz", "io"}
_IMPURE_NAMES |= {"loadmat", "mmread", "datasets", "ctypeslib", "get_problem", "Workspace", "run_study", "__globals__"}
_PLAIN = (NoneType, bool, int, float, complex, str, bytes, range, slice, type(Ellipsis), type(NotImplemented))
# What Python itself keeps in a class.
_CLASS_MACHINERY = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__static_attributes__"}
_CLASS_MACHINERY |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"}
_CLASS_MACHINERY |= {"__parameters__", "__dataclass_params__", "__repr__", "_abc_impl", "_new_member_"}
_IMMUTABLE_TYPE, _HEAP_TYPE = 1 << 8, 1 << 9  # among CPython's flags of a type


def fingerprint(value: object) -> tuple[str, str | None]:
    """Return the hash and its first blind spot: something that the code uses, and whose changes the hash would miss."""
    reader = _Reader()
    try:
        reader.add(value)
    except RecursionError:
        reader.blind_spots.append("deeply nested data")
    return reader.hash.hexdigest()[:20], next(iter(reader.blind_spots), None)


class _Reader:
    def __init__(self) -> None:
        self.hash = hashlib.sha256(sys.version.encode())
        self.blind_spots: list[str] = []
        self._met: dict[int, tuple[int, object]] = {}  # keeping each object alive keeps its id its own

    def add(self, value: Any) -> None:
        if type(value) in _PLAIN:
            self._write(repr(value))
        elif id(value) in self._met:
            self._write(f"again {self._met[id(value)][0]}")
        else:
            # Whether equal constants are one object differs from one process to the next.
            if not isinstance(value, tuple | frozenset | np.generic):
                self._met[id(value)] = len(self._met), value
            self._write(type(value).__qualname__)
            for part in self._parts(value):
                self.add(part)
            self._write("end")

    def _write(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (list, tuple, dict):
            yield from value.items() if isinstance(value, dict) else value
        elif type(value) in (set, frozenset) and all(type(member) in _PLAIN for member in value):
            yield from sorted(map(repr, value))
        elif type(value) is np.ndarray or isinstance(value, np.generic):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            yield from (str(value.dtype), value.shape, content)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_freevars)
            yield from (value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_exceptiontable)
        elif isinstance(value, FunctionType) and not _is_from_library(value):
            yield from self._function_parts(value)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, type) and not _is_library_class(value):
            yield value.__bases__
            yield {name: item for name, item in vars(value).items() if name not in _CLASS_MACHINERY}
            if not _is_library_class(type(value)):
                yield type(value)
        elif isinstance(value, ModuleType):
            yield self._library(value.__name__, value.__name__.rpartition(".")[2])
        elif isinstance(value, FunctionType | type) or _is_library_function(value):
            yield self._library(value.__module__ or "", value.__qualname__)
        elif isinstance(value, np.ufunc) and "vectorized" not in value.__name__:  # as frompyfunc names them
            yield self._library("numpy", value.__name__)
        else:
            yield from self._object_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # not assigned yet
                yield None
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(name, (getattr(function, "__builtins__", None) or {}).get(name))
            elif instruction.opname == "IMPORT_NAME":
                yield self._library(name, name.rpartition(".")[2])
            elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM") and name in _IMPURE_NAMES:
                self.blind_spots.append(f"the name .{name}, which may read a file or run other code")

    def _object_parts(self, value: object) -> Iterator[object]:
        kind = type(value)
        if isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif isinstance(value, property):
            yield from filter(None, (value.fget, value.fset, value.fdel))
        elif isinstance(value, cached_property):
            yield value.func
        elif isinstance(value, Field):
            yield from (value.name, repr(value.type), value.default, value.default_factory, dict(value.metadata))
        elif isinstance(value, Enum) or _keeps_all_in_its_dict(value):
            yield from (kind, vars(value))
        else:
            self.blind_spots.append(f"an object of type {kind.__name__}")

    def _library(self, module: str, name: str) -> str:
        if not _is_pure(module) or not _IMPURE_NAMES.isdisjoint([name, *module.split(".")]):
            self.blind_spots.append(module if module.endswith(name) else f"{module}.{name}")
        version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", "")
        return f"{module} {name} {version}"


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_pure(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _PURE_PACKAGES


def _is_installed(module: str | None) -> bool:
    """Whether it is a library's, as opposed to the user's own script, notebook or module."""
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return (
        _is_pure(package) or package in sys.stdlib_module_names or ("site-packages" in file and package != "__main__")
    )


def _is_from_library(function: FunctionType) -> bool:
    """Whether a library's version stands for it. Not so for a closure, or what `eval` made among a library's names."""
    module, file = function.__globals__.get("__name__"), function.__globals__.get("__file__")
    has_installed_code = _is_installed(module) and function.__code__.co_filename in (file, f"<frozen {module}>")
    return has_installed_code and (not function.__closure__ or _is_named_in_library(function))


def _is_library_class(kind: type) -> bool:
    return _is_compiled(kind) or _is_named_in_library(kind)


def _is_named_in_library(value: FunctionType | type) -> bool:
    """`__module__` alone proves nothing: a class that `exec` or `make_dataclass` made claims to be Python's own."""
    return _is_installed(value.__module__) and getattr(sys.modules.get(value.__module__), value.__name__, None) is value


def _is_library_function(value: object) -> bool:
    """Whether it is a compiled function. A method such as `table.get` is none, as its data would go unseen."""
    if isinstance(value, BuiltinFunctionType):
        return isinstance(value.__self__, ModuleType | NoneType)
    return type(value) is type(np.sum)


def _is_compiled(kind: type) -> bool:
    return not kind.__flags__ & _HEAP_TYPE or bool(kind.__flags__ & _IMMUTABLE_TYPE)


def _keeps_all_in_its_dict(value: object) -> bool:
    """Whether `vars` shows all its state. It does not where a class is compiled, or has slots."""
    return hasattr(value, "__dict__") and not any(
        _is_compiled(kind) or vars(kind).get("__slots__") or kind.__basicsize__ > _Reader.__basicsize__
        for kind in type(value).__mro__[:-1]
    )
