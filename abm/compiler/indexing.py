"""The type of a bundle's arrays in compiled code: numba's own, but with cheaper indexing.

numba tests every signed index for being negative, and multiplies out every stride. In the engine
that was a third of all instructions. Here an index never wraps, so under bounds checking -1 is an
error, which also catches a NOBODY used as a person.
"""

import operator
from typing import Annotated, Any, TypeAlias

from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model
from numba.np.arrayobj import load_item, make_array, store_item


class DirectArray(types.Array):
    """An array whose whole-number indices count from the start only."""

    def __init__(self, dtype: Any, dimensions: int, layout: Any) -> None:
        super().__init__(dtype, dimensions, layout, name=f"direct({dtype}, {dimensions}d, {layout})")

    @property
    def plain(self) -> Any:
        return types.Array(self.dtype, self.ndim, self.layout)

    def copy(self, *arguments: Any, **keywords: Any) -> Any:
        """Views, such as a row, are ordinary arrays."""
        return self.plain.copy(*arguments, **keywords)


register_model(DirectArray)(models.ArrayModel)
Table: TypeAlias = Annotated[Any, DirectArray(types.float64, 2, "C")]  # to pass one as an argument


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the element, or None if the index picks more than one."""
    array_type, index_type = signature.args[:2]
    is_tuple = isinstance(index_type, types.BaseTuple)
    index_types = list(index_type) if is_tuple else [index_type]
    if len(index_types) != array_type.ndim or not all(isinstance(kind, types.Integer) for kind in index_types):
        return None
    values = cgutils.unpack_tuple(builder, arguments[1]) if is_tuple else [arguments[1]]
    indices = [context.cast(builder, *index, types.intp) for index in zip(values, index_types, strict=True)]
    view = make_array(array_type)(context, builder, arguments[0])
    shape = cgutils.unpack_tuple(builder, view.shape)
    if context.enable_boundscheck:
        for axis, (index, length) in enumerate(zip(indices, shape, strict=True)):
            cgutils.do_boundscheck(context, builder, index, length, axis)
    data, offset = view.data, indices[0]
    if array_type.layout == "A":
        data = cgutils.pointer_add(builder, data, builder.mul(offset, builder.extract_value(view.strides, 0)))
        offset = offset.type(0)
    for index, length in zip(indices[1:], shape[1:], strict=True):
        offset = builder.add(builder.mul(offset, length), index)
    return builder.gep(data, [offset], inbounds=True)


def _as_usual(operation: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    plain = signature.replace(args=(signature.args[0].plain, *signature.args[1:]))
    return context.get_function(operation, plain)(builder, arguments)


@lower_builtin(operator.getitem, DirectArray, types.Integer)
@lower_builtin(operator.getitem, DirectArray, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = _element(context, builder, signature, arguments)
    if element is None:
        return _as_usual(operator.getitem, context, builder, signature, arguments)
    return load_item(context, builder, signature.args[0], element)


@lower_builtin(operator.setitem, DirectArray, types.Integer, types.Any)
@lower_builtin(operator.setitem, DirectArray, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = _element(context, builder, signature, arguments)
    if element is None:
        return _as_usual(operator.setitem, context, builder, signature, arguments)
    array_type, _, value_type = signature.args
    store_item(context, builder, array_type, context.cast(builder, arguments[2], value_type, array_type.dtype), element)
    return context.get_dummy_value()
