"""Decorators that compile a function with Numba and keep its annotated type, and the cache of compiled code.

Compiled code runs without reference counts (Numba's private `_nrt`), which would double the simulator's time. So it
may not allocate arrays.

Numba builds a function's callees and the values of its globals into the machine code, but its own cache notices only
changes to the function's file. So each cache file is named by a digest of all that went in. The digest follows the
names in the function's bytecode, as the compiler does, and so it does not matter which module a value comes from.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]
"""The Numba types of a call's arguments."""

OPTIONS = {"error_model": "numpy", "_nrt": False}

# In compiled code `int` and `float` keep a number's width. These two widen it to 64 bits.
signed = cast(Callable[[Any], int], np.int64)
double = cast(Callable[[Any], float], np.float64)

log = logging.getLogger(__name__)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and threads run it side by side."""
    return cast(Function, _with_cache(numba.njit(nogil=True, **OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """Compile a helper of an inner loop. Only compiled functions can call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **OPTIONS)(function))


def rule(function: Function) -> Function:
    """Compile a small function that both Python and inner loops call."""
    return cast(Function, _with_cache(numba.njit(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)(function)))


def template(function: Function) -> Function:
    """Compile a helper that takes a compiled function as an argument. Its callers could not be cached otherwise."""
    return cast(Function, numba.njit(inline="always")(function))


def _with_cache(dispatcher: Any) -> Any:
    dispatcher._cache = _CacheByDigest(dispatcher)
    return dispatcher


class _CacheByDigest(NullCache):  # type: ignore[misc]
    """Finds a function's files at its first call, since the helpers below it do not exist when it is decorated."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Signature, target_context: Any) -> Any:
        return self._files_for(signature).load_overload(signature, target_context)

    def save_overload(self, signature: Signature, result: Any) -> None:
        self._files_for(signature).save_overload(signature, result)

    def _files_for(self, signature: Signature) -> Any:
        try:
            return _Files(self._dispatcher.py_func, _digest(self._dispatcher, signature))
        except RuntimeError:
            _warn_of_no_cache()
            return NullCache()


class _Files(FunctionCache):  # type: ignore[misc]
    """Numba's own cache, with a digest in the names of its files."""

    def __init__(self, function: FunctionType, digest: str) -> None:
        self._impl_class = partial(_FileNames, digest=digest)
        super().__init__(function)


class _FileNames(CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: FunctionType, digest: str) -> None:
        self._digest = digest
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}-{self._digest}"


@cache
def _warn_of_no_cache() -> None:
    log.warning("No folder for compiled code is writable, so each run compiles anew. Set NUMBA_CACHE_DIR to one.")


def _digest(dispatcher: Any, signature: Signature) -> str:
    """A digest of all that a compiled function is made from, for one signature."""
    parts = [*_field_names(signature), *_describe(dispatcher, (), [])]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _field_names(types: Signature) -> Iterator[object]:
    """The fields of the named tuples among some types. Numba tells named tuples apart only by their class's name."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from _field_names(kind.types)


def _describe(value: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[object]:
    """Plain values that change whenever `value` does, or anything that it refers to.

    `names` are those in the code that uses the value: of a module or a class, only these attributes count. `seen` has
    the functions, modules and classes that are described already.
    """
    if isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, names, seen)
    elif is_jitted(value):
        yield sorted(value.targetoptions.items())
        yield from _describe_function(value.py_func, seen)
    elif not isinstance(value, FunctionType | ModuleType | type):
        yield pickle.dumps(value)
    elif not _is_ours(value):
        yield value.__name__
    elif isinstance(value, FunctionType):
        yield from _describe_function(value, seen)
    else:
        yield from _describe_module_or_class(value, names, seen)


def _is_ours(value: FunctionType | ModuleType | type) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return module.partition(".")[0] == "lastmile"


def _describe_function(function: FunctionType, seen: list[object]) -> Iterator[object]:
    if function in seen:
        yield seen.index(function)
        return
    seen.append(function)
    names = tuple(_names_in(function.__code__))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    used_globals = tuple(function.__globals__[name] for name in names if name in function.__globals__)
    yield from _describe((function.__code__, function.__defaults__, enclosed, used_globals), names, seen)


def _describe_module_or_class(value: ModuleType | type, names: tuple[str, ...], seen: list[object]) -> Iterator[object]:
    yield value.__name__
    if (value, names) in seen:
        return
    seen.append((value, names))
    fields = getattr(value, "_fields", ())
    yield fields, getattr(value, "_field_defaults", None)
    used_attributes = tuple(vars(value)[name] for name in names if name in vars(value) and name not in fields)
    yield from _describe(used_attributes, names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code names, with those of its comprehensions and inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
