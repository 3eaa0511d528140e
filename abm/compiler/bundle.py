"""Many arrays behind one pointer.

numba passes a tuple of arrays by value, field by field, which makes small functions slow to call
and slower to compile. A `Bundle` reaches compiled code as the address of a table of its arrays'
addresses and shapes, and `bundle.name` there is one of the views of `indexing`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from abm.compiler.indexing import ADDRESS, WORD, View, make_view, owned, type_of

_ROW = 7  # an array's address, and up to three strides and three lengths


@dataclass(frozen=True)
class _Field:
    dtype: np.dtype
    dimensions: int
    strided: bool = False
    is_single: bool = False
    is_setting: bool = False


def array(dtype: Any, dimensions: int = 1, *, strided: bool = False) -> Any:
    """Declare an array. Only the first axis of a `strided` one may have gaps."""
    return _Field(np.dtype(dtype), dimensions, strided)


def single(dtype: np.dtype) -> Any:
    """Declare one record: an array of length 1 in Python, and the record itself in compiled code."""
    return _Field(dtype, 1, is_single=True)


def setting(kind: type[int]) -> Any:
    """Declare a whole number or a flag. Compiled code cannot change it, so LLVM need test it only once."""
    return _Field(np.dtype(kind), 0, is_setting=True)


class Bundle:
    """Subclasses declare their fields with `array`, `single` and `setting`. Assignments are checked."""

    fields: ClassVar[dict[str, _Field]]
    _rows: ClassVar[dict[str, int]]
    _numba_type_: ClassVar["_BundleType"]
    _table: np.ndarray
    _is_set: np.ndarray

    def __init_subclass__(cls) -> None:
        cls.fields = {name: field for name, field in vars(cls).items() if isinstance(field, _Field)}
        cls._rows = {name: row for row, name in enumerate(cls.fields)}
        cls._numba_type_ = _BundleType(cls)

    def __init__(self, **values: Any) -> None:
        self.__dict__["_table"] = np.zeros((len(self.fields), _ROW), np.int64)
        self.__dict__["_is_set"] = np.zeros((len(self.fields), 1), bool)
        self.__dict__["address"] = self._table.ctypes.data
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        field = self.fields[name]
        words = (value,) if field.is_setting else _describe(value, field, name)
        self._table[self._rows[name], : len(words)], self._is_set[self._rows[name]] = words, True
        self.__dict__[name] = value

    def replaced(self, **values: Any) -> Self:
        """A copy with these values. Those that are the very ones that it has are not checked again."""
        copy = type(self)()
        copy.share(self)
        for name, value in values.items():
            if value is not vars(self).get(name):
                setattr(copy, name, value)
        return copy

    def share(self, other: Self) -> None:
        """Take on every field that is set in `other`, without checking them again."""
        np.copyto(self._table, other._table, where=other._is_set)
        self._is_set[...] |= other._is_set
        self.__dict__.update(vars(other) | {name: vars(self)[name] for name in ("_table", "_is_set", "address")})


def _describe(values: np.ndarray, field: _Field, name: str) -> tuple[int, ...]:
    packed = values[:1] if field.strided else values
    if values.dtype != field.dtype or values.ndim != field.dimensions or not packed.flags.c_contiguous:
        raise TypeError(f"{name} must be a contiguous array of {field.dtype} with {field.dimensions} axes")
    return (values.ctypes.data, *values.strides, *values.shape)


class _BundleType(types.Type):
    def __init__(self, bundle: type[Bundle]) -> None:
        self.bundle = bundle
        super().__init__(bundle.__name__)


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle_type: _BundleType) -> None:
        super().__init__(manager, bundle_type, WORD.as_pointer())


@unbox(_BundleType)
def _unbox(bundle_type: _BundleType, bundle: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(bundle, "address")
    address = c.pyapi.long_as_longlong(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.inttoptr(address, WORD.as_pointer()))


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle_type: _BundleType, name: str) -> Any:
        field = bundle_type.bundle.fields[name]
        return (
            type_of(field.dtype) if field.is_single or field.is_setting else View(field.dtype, field.dimensions, name)
        )


@lower_getattr_generic(_BundleType)
def _load_field(context: Any, builder: Any, bundle_type: _BundleType, table: Any, name: str) -> Any:
    field, row = bundle_type.bundle.fields[name], bundle_type.bundle._rows[name]

    def word(column: int) -> Any:
        loaded = builder.load(builder.gep(table, [WORD(row * _ROW + column)]))
        # The table never changes during a call, so one test of a setting or a shape settles every later one.
        # Saying that of the addresses too would gain nothing, and double LLVM's work.
        if field.is_setting or column:
            loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return owned(builder, loaded, "the bundle's table")

    if field.is_setting:
        return context.cast(builder, word(0), types.int64, type_of(field.dtype))
    address = builder.inttoptr(word(0), ADDRESS)
    if field.is_single:
        return address
    strides, shape = ([word(first + axis) for axis in range(field.dimensions)] for first in (1, 1 + field.dimensions))
    if field.dimensions > 1 or not field.strided:
        strides[-1] = WORD(field.dtype.itemsize)
    return make_view(builder, address, strides, shape)
