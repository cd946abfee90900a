"""What a kernel sees of its arguments: views of arrays, and records of named tuples.

numba passes a named tuple by value, and an array as seven numbers or more. A swarm would be a
thousand numbers in every call, and compiling those calls would take most of a minute. Here a named
tuple is one pointer, and an array is its address and its shape.

A view has `shape`, `size`, `len` and `fill`, and takes integers or one slice as an index. An index
is never counted from the end, which lets loops vectorise. NUMBA_BOUNDSCHECK=1 checks them all.
"""

import functools
import operator
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.cpython import slicing

INTEGER = ir.IntType(64)
_intrinsic: Callable[[Any], Any] = extending.intrinsic


class Arguments(NamedTuple):
    """A call's arguments on their way into a kernel. Other numba code keeps its usual types."""

    values: tuple[Any, ...]


class View(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view({dtype}, {ndim}d)")

    def part(self, indices: int) -> Any:
        return View(self.dtype, self.ndim - indices) if indices < self.ndim else self.dtype


class Record(types.Type):
    def __init__(self, kind: type, fields: dict[str, Any]) -> None:
        self.kind, self.fields = kind, fields
        super().__init__(f"{kind.__module__}.{kind.__name__}_{zlib.crc32(repr(fields).encode()):x}")


def _as_seen(kind: Any) -> Any:
    """The type in a kernel of what numba takes to be `kind`."""
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("A kernel's arrays must be C-contiguous: use np.ascontiguousarray.")
        return View(kind.dtype, kind.ndim)
    if isinstance(kind, types.BaseTuple):
        names = getattr(kind, "fields", map(str, range(len(kind))))
        fields = dict(zip(names, map(_as_seen, getattr(kind, "types", ())), strict=True))
        return Record(getattr(kind, "instance_class", tuple), fields)
    return kind


@extending.typeof_impl.register(Arguments)
def _type_arguments(arguments: Arguments, c: Any) -> Record:
    return Record(Arguments, {"values": _as_seen(extending.typeof_impl(arguments.values, c))})


@extending.register_model(View)
class _ViewModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        address = manager.lookup(view.dtype).get_data_type().as_pointer()
        super().__init__(manager, view, ir.LiteralStructType([address] + [INTEGER] * view.ndim))


@extending.register_model(Record)
class _RecordModel(extending.models.PrimitiveModel):
    """The address of one cell for each field: its value, or a view's address and shape."""

    def __init__(self, manager: Any, record: Record) -> None:
        self.size = 8 * _cells(record)
        super().__init__(manager, record, INTEGER.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # A field may be read before a branch that needs it, and so outside a loop.
        if isinstance(value, ir.Argument) and self.size:
            value.attributes.dereferenceable, value.attributes.align = self.size, 8
        return value


def _cells(kind: Any) -> int:
    if isinstance(kind, Record):
        return sum(map(_cells, kind.fields.values()))
    return 1 + kind.ndim if isinstance(kind, View) else 1


def _place(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    """The address of a field, which for a nested record is its value."""
    fields, kind = list(record.fields), record.fields[name]
    offset = sum(_cells(record.fields[field]) for field in fields[: fields.index(name)])
    address = builder.gep(address, [INTEGER(offset)], inbounds=True)
    if isinstance(kind, Record):
        return address
    return builder.bitcast(address, context.get_value_type(kind).as_pointer())


def _field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    place = _place(context, builder, record, address, name)
    if isinstance(record.fields[name], Record):
        return place
    value = builder.load(place)
    _tag(builder, "record")
    return value


def _tag(builder: Any, memory: str) -> None:
    """Say which kind of memory the last instruction touched, a "record" or an "array".

    LLVM then knows that no store to an array can move one, and can vectorise the loop around it.
    """
    add, last = builder.module.add_metadata, builder.block.instructions[-1]
    kind = add([memory, add(["shsim"]), INTEGER(0)])
    last.set_metadata("tbaa", add([kind, kind, INTEGER(0)]))


@extending.unbox(Record)
def _unbox(record: Record, instance: Any, c: Any) -> Any:
    def fill(record: Record, instance: Any, address: Any) -> None:
        for index, (name, kind) in enumerate(record.fields.items()):
            item = c.pyapi.tuple_getitem(instance, index)
            place = _place(c.context, c.builder, record, address, name)
            if isinstance(kind, Record):
                fill(kind, item, place)
            elif isinstance(kind, View):
                array = c.context.make_array(types.Array(kind.dtype, kind.ndim, "C"))(
                    c.context, c.builder
                )
                c.pyapi.numba_array_adaptor(
                    item, c.builder.bitcast(array._getpointer(), c.pyapi.voidptr)
                )
                shape = cgutils.unpack_tuple(c.builder, array.shape)
                c.builder.store(
                    cgutils.make_anonymous_struct(c.builder, [array.data, *shape]), place
                )
            else:
                c.builder.store(c.unbox(kind, item).value, place)

    address = cgutils.alloca_once(c.builder, INTEGER, size=_cells(record) + 1)
    fill(record, instance, address)
    return extending.NativeValue(address)


@_intrinsic
def unpack(_: Any, record: Record) -> Any:
    """A record's fields, as a tuple."""
    result = types.Tuple(list(record.fields.values()))

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        fields = [_field(context, builder, record, values[0], name) for name in record.fields]
        return context.make_tuple(builder, result, fields)

    return result(record), build


@_intrinsic
def layer(_: Any, record: Record, index: Any) -> Any:
    """A record of arrays, each taken at `index` along its first axis. It must not be returned."""
    result = Record(record.kind, {name: view.part(1) for name, view in record.fields.items()})

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = cgutils.alloca_once(builder, INTEGER, size=_cells(result))
        for name in record.fields:
            view = _field(context, builder, record, values[0], name)
            part = cgutils.make_anonymous_struct(
                builder, _locate(context, builder, view, values[1:])
            )
            builder.store(part, _place(context, builder, result, address, name))
        return address

    return result(record, types.int64), build


def _shape(builder: Any, view: Any) -> list[Any]:
    return [builder.extract_value(view, axis) for axis in range(1, len(view.type.elements))]


def _locate(context: Any, builder: Any, view: Any, indices: Any) -> list[Any]:
    """The address and the shape of what the leading `indices` pick out."""
    shape, offset = _shape(builder, view), indices[0]
    for index, length in zip(indices, shape if context.enable_boundscheck else (), strict=False):
        cgutils.do_boundscheck(context, builder, index, length)
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis], flags=["nsw"])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis], flags=["nsw"])
    return [
        builder.gep(builder.extract_value(view, 0), [offset], inbounds=True),
        *shape[len(indices) :],
    ]


def _integers(index: Any) -> Any:
    return (
        types.UniTuple(types.int64, len(index))
        if isinstance(index, types.BaseTuple)
        else types.int64
    )


def _indices(builder: Any, index: Any) -> Any:
    return [index] if index.type == INTEGER else cgutils.unpack_tuple(builder, index)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = arguments
        if not isinstance(view, View):
            return None
        if isinstance(index, types.SliceType):
            return view(view, types.slice2_type)
        return view.part(getattr(index, "count", 1))(view, _integers(index))


@extending.lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index = values
    if isinstance(signature.args[1], types.SliceType):
        span = context.make_helper(builder, types.slice2_type, index)
        slicing.fix_slice(builder, span, builder.extract_value(view, 1))
        address, *shape = _locate(context, builder, view, [span.start])
        return cgutils.make_anonymous_struct(
            builder, [address, builder.sub(span.stop, span.start), *shape]
        )
    found = _locate(context, builder, view, _indices(builder, index))
    if len(found) > 1:
        return cgutils.make_anonymous_struct(builder, found)
    return context.unpack_value(builder, signature.return_type, found[0])


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index, _ = arguments
        if isinstance(view, View) and getattr(index, "count", 1) == view.ndim:
            return types.none(view, _integers(index), view.dtype)
        return None


@extending.lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (address,) = _locate(context, builder, values[0], _indices(builder, values[1]))
    context.pack_value(builder, signature.args[2], values[2], address)
    _tag(builder, "array")
    return context.get_dummy_value()


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], View) else None


@extending.lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@templates.infer_getattr
class _ViewAttributes(templates.AttributeTemplate):
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.int64, view.ndim)

    def resolve_size(self, view: View) -> Any:
        return types.int64

    @templates.bound_function("view.fill")
    def resolve_fill(self, view: View, *_: Any) -> Any:
        return types.none(view.dtype)


@extending.lower_getattr(View, "shape")
def _get_shape(context: Any, builder: Any, kind: View, view: Any) -> Any:
    return cgutils.pack_array(builder, _shape(builder, view))


@extending.lower_getattr(View, "size")
def _size(context: Any, builder: Any, kind: View, view: Any) -> Any:
    return functools.reduce(builder.mul, _shape(builder, view))


@extending.lower_builtin("view.fill", View, types.Any)
def _fill(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, value = values
    with cgutils.for_range(builder, _size(context, builder, signature.args[0], view)) as loop:
        address = builder.gep(builder.extract_value(view, 0), [loop.index], inbounds=True)
        context.pack_value(builder, signature.args[1], value, address)
        _tag(builder, "array")
    return context.get_dummy_value()


@templates.infer_getattr
class _RecordAttributes(templates.AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:  # type: ignore[override]
        return record.fields.get(name)


extending.lower_getattr_generic(Record)(_field)
