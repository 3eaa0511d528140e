"""Arrays and records as compiled code sees them: bare addresses, with no more than the engine needs.

numba's own arrays test every index for being negative, and are slow to compile. Here an index never wraps, so under
bounds checking -1 is an error, which also catches a NOBODY used as a person. An array can be indexed by whole numbers,
and has a `len`, a `shape` and `strides`.

Every load and store names the array or field that it belongs to (type-based alias analysis). So LLVM knows that
writing to one leaves the others as they were.
"""

import operator
from typing import Annotated, Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

WORD, ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


class Reference(types.Type):
    """The address of a record."""

    def __init__(self, layout: np.dtype) -> None:
        self.layout = layout
        super().__init__(f"record({' '.join(layout.names or ())})")


class View(types.Array):
    """An array's address, strides and shape. If it has an `owner`, it overlaps no view that has another."""

    def __init__(self, element: np.dtype, dimensions: int, owner: str = "") -> None:
        self.element, self.owner = element, owner
        super().__init__(type_of(element), dimensions, "C", name=f"view({owner}, {element.str}, {dimensions}d)")

    @property
    def key(self) -> Any:
        return self.element, self.ndim, self.owner

    def copy(self, dtype: Any = None, ndim: int | None = None, layout: Any = None, readonly: Any = None) -> "View":
        return View(self.element, ndim or self.ndim, self.owner)


def type_of(layout: np.dtype, owner: str = "") -> Any:
    """What compiled code gets when it reads a value with this layout."""
    if layout.shape:
        return View(layout.base, layout.ndim, owner)
    return Reference(layout) if layout.names else numba.from_dtype(layout)


# To pass a table or a row as an argument
Table: TypeAlias = Annotated[Any, View(np.dtype(float), 2)]
Row: TypeAlias = Annotated[Any, View(np.dtype(float), 1)]


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, ADDRESS)


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, ir.LiteralStructType([ADDRESS, *[WORD] * 2 * view.ndim]))


def make_view(builder: Any, address: Any, strides: list[Any], shape: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [address, *strides, *shape])


def _strides(builder: Any, view: Any) -> list[Any]:
    return [builder.extract_value(view, 1 + axis) for axis in range(len(view.type) // 2)]


def _shape(builder: Any, view: Any) -> list[Any]:
    return [builder.extract_value(view, place) for place in range(1 + len(view.type) // 2, len(view.type))]


def address_of(builder: Any, view: Any, *indices: Any) -> Any:
    """With no check of bounds."""
    address = builder.extract_value(view, 0)
    for axis, index in enumerate(indices):
        address = builder.gep(address, [builder.mul(index, builder.extract_value(view, 1 + axis))])
    return address


def owned(builder: Any, access: Any, owner: str) -> Any:
    """Mark a load or a store as belonging to `owner`."""
    access.align = 1  # a row of `people` is aligned only to four bytes
    if owner:
        module = builder.module
        kind = module.add_metadata([owner, module.add_metadata(["pairmix"]), WORD(0)])
        access.set_metadata("tbaa", module.add_metadata([kind, kind, WORD(0)]))
    return access


def _read(context: Any, builder: Any, address: Any, layout: np.dtype, owner: str) -> Any:
    if layout.shape:
        return make_view(builder, address, [*map(WORD, np.empty(1, layout).strides[1:])], [*map(WORD, layout.shape)])
    if layout.names:
        return address
    model = context.data_model_manager[type_of(layout)]
    stored = builder.load(builder.bitcast(address, model.get_data_type().as_pointer()))
    owned(builder, stored, owner)
    return builder.icmp_unsigned("!=", stored, stored.type(0)) if layout.kind == "b" else stored


def _write(context: Any, builder: Any, address: Any, layout: np.dtype, owner: str, value: Any, given: Any) -> Any:
    stored = context.cast(builder, value, given, type_of(layout))
    stored = builder.zext(stored, ir.IntType(8)) if layout.kind == "b" else stored
    owned(builder, builder.store(stored, builder.bitcast(address, stored.type.as_pointer())), owner)
    return context.get_dummy_value()


# Arrays


def _indices(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    index_type, (view, index) = signature.args[1], arguments[:2]
    is_tuple = isinstance(index_type, types.BaseTuple)
    given = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True) if is_tuple else [(index, index_type)]
    indices = [context.cast(builder, *each, types.intp) for each in given]
    for axis, each in enumerate(indices if context.enable_boundscheck else ()):
        cgutils.do_boundscheck(context, builder, each, _shape(builder, view)[axis], axis)
    return indices


@lower_builtin(operator.getitem, View, types.Integer)
@lower_builtin(operator.getitem, View, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view_type, view, indices = signature.args[0], arguments[0], _indices(context, builder, signature, arguments)
    address, used = address_of(builder, view, *indices), len(indices)
    if used < view_type.ndim:
        return make_view(builder, address, _strides(builder, view)[used:], _shape(builder, view)[used:])
    return _read(context, builder, address, view_type.element, view_type.owner)


@lower_builtin(operator.setitem, View, types.Integer, types.Any)
@lower_builtin(operator.setitem, View, types.BaseTuple, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (view_type, _, given), indices = signature.args, _indices(context, builder, signature, arguments)
    assert len(indices) == view_type.ndim, "only one element can be set at a time"
    address = address_of(builder, arguments[0], *indices)
    return _write(context, builder, address, view_type.element, view_type.owner, arguments[2], given)


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _shape(builder, arguments[0])[0]


@lower_getattr(View, "strides")
def _get_strides(context: Any, builder: Any, view_type: View, view: Any) -> Any:
    return cgutils.pack_array(builder, _strides(builder, view))


@lower_getattr(View, "shape")
def _get_shape(context: Any, builder: Any, view_type: View, view: Any) -> Any:
    return cgutils.pack_array(builder, _shape(builder, view))


@lower_cast(View, View)
def _forget_owner(context: Any, builder: Any, given: View, wanted: View, view: Any) -> Any:
    assert (wanted.element, wanted.ndim, wanted.owner) == (given.element, given.ndim, "")
    return view


# Records


def _field(builder: Any, reference: Reference, record: Any, name: str) -> tuple[Any, np.dtype, str]:
    """Its address, layout and owner."""
    assert reference.layout.fields
    offset = reference.layout.fields[name][1]
    return builder.gep(record, [WORD(offset)]), reference.layout[name], f"{name} of {reference}"


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return type_of(reference.layout[name], f"{name} of {reference}")


@lower_getattr_generic(Reference)
def _get_field(context: Any, builder: Any, reference: Reference, record: Any, name: str) -> Any:
    return _read(context, builder, *_field(builder, reference, record, name))


@lower_setattr_generic(Reference)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> Any:
    (reference, given), (record, value) = signature.args, arguments
    return _write(context, builder, *_field(builder, reference, record, name), value, given)
