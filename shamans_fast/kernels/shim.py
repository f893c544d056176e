"""The C that stands between Python and a kernel's machine code in the native library.

It checks each argument's type, and flattens it as Numba's calling convention wants. It declares
the little that it needs of Python's and NumPy's stable binary interfaces, so it needs no headers.
"""

import json
import sys
from typing import Any

import numpy as np
from numba.core import types
from numba.np.numpy_support import as_dtype

from .native import describe

_PRELUDE = f"""
#define HEAD {object.__basicsize__}
#define SWAPPED '{">" if sys.byteorder == "little" else "<"}'
"""
_PRELUDE += """
typedef long long i64;
typedef struct Object { char counts[HEAD - sizeof(void *)]; struct Object *type; } Object;
typedef struct { Object head, *scalar; char kind, code, order; } Dtype;
typedef struct {
    Object head; char *data; int ndim; i64 *shape, *strides; Object *base; Dtype *dtype; int flags;
} Array;
typedef struct { const char *name; Object *(*call)(Object *, Object *); int flags; char *doc; } Def;
typedef union { i64 i64; int i32; short i16; signed char i8; double f64; float f32; } Word;

extern Object _Py_NoneStruct, _Py_TrueStruct, _Py_NotImplementedStruct, *PyExc_RuntimeError;
extern Object PyBool_Type, PyLong_Type, PyFloat_Type;
Object *PyTuple_GetItem(Object *, i64), *Py_BuildValue(const char *, ...), *PyBool_FromLong(long);
Object *PyErr_Format(Object *, const char *, ...), *PyCFunction_NewEx(Def *, Object *, Object *);
i64 PyTuple_Size(Object *), PyLong_AsLongLongAndOverflow(Object *, int *);
double PyFloat_AsDouble(Object *);
void *PyEval_SaveThread(void), PyEval_RestoreThread(void *);
#define AT PyTuple_GetItem

static int is_tuple(Object *value, Object *type, i64 length) {
    return value->type == type && PyTuple_Size(value) == length;
}

/* Two null owners, the size, the item size, the data, the shape and the strides. */
static int take_array(
    Object *value, Object *type, Object *scalar, int item, int ndim, int flags, Word *w
) {
    Array *a = (Array *)value;
    if (value->type != type || a->ndim != ndim || (a->flags & flags) != flags) return 0;
    if (a->dtype->scalar != scalar || a->dtype->order == SWAPPED) return 0;
    w[0].i64 = w[1].i64 = 0, w[2].i64 = 1, w[3].i64 = item, w[4].i64 = (i64)a->data;
    for (int axis = 0; axis < ndim; axis++) {
        w[2].i64 *= w[5 + axis].i64 = a->shape[axis];
        w[5 + ndim + axis].i64 = a->strides[axis];
    }
    return 1;
}

/* A NumPy scalar of this type, or the Python number that Numba takes for one. */
static int take_scalar(Object *value, Object *scalar, Object *plain, int size, Word *w) {
    int overflow = 0;
    if (value->type == scalar) while (size--) ((char *)w)[size] = ((char *)(value + 1))[size];
    else if (value->type != plain) return 0;
    else if (plain == &PyBool_Type) w->i8 = value == &_Py_TrueStruct;
    else if (plain == &PyFloat_Type) w->f64 = PyFloat_AsDouble(value);
    else w->i64 = PyLong_AsLongLongAndOverflow(value, &overflow);
    return !overflow;
}
"""
_CALL = """
int {symbol}({parameters});
static Object *call_{symbol}(Object *kinds, Object *args) {{
    Word w[{n_words}];
    {result} result;
    void *exception;
    if (!({checks})) return Py_BuildValue("O", &_Py_NotImplementedStruct);
    void *thread = PyEval_SaveThread();
    int status = {symbol}({arguments});
    PyEval_RestoreThread(thread);
    if (status != 0 && status != -2)  /* The second is a return of None. */
        return PyErr_Format(PyExc_RuntimeError, "%s raised an exception", {name});
    return {boxed};
}}
"""
_EXPORTS = """
const char *shamans_contents = {contents};
static Def calls[] = {{{calls}}};
Object *shamans_entry(int i, Object *kinds) {{ return PyCFunction_NewEx(calls + i, kinds, 0); }}
"""
_METH_O = 8
_LAYOUT_FLAGS, _ALIGNED, _WRITEABLE = {"A": 0, "C": 1, "F": 2}, 0x100, 0x400
_PLAIN = {
    types.boolean: "&PyBool_Type",
    types.int64: "&PyLong_Type",
    types.float64: "&PyFloat_Type",
}
# A scalar's member of Word, and its C type.
_SCALARS = {
    types.boolean: ("i8", "signed char"),
    types.int16: ("i16", "short"),
    types.int32: ("i32", "int"),
    types.int64: ("i64", "i64"),
    types.float32: ("f32", "float"),
    types.float64: ("f64", "double"),
}
_PLAIN_TUPLES = (types.Tuple, types.UniTuple)


class Call:
    """The C for one signature of one kernel. Raises NotImplementedError for an unknown type."""

    def __init__(self, label: str, symbol: str, signature: Any) -> None:
        self.label, self.symbol = label, symbol
        self.kinds: list[type] = []  # The Python types that the C compares its arguments with.
        self._checks: list[str] = []
        self._words: list[tuple[str, str]] = []
        given = [kind for kind in signature.args if not isinstance(kind, types.Omitted)]
        self._take_tuple("args", tuple, given)
        result, boxed = _result("result", signature.return_type)
        words = [f"w[{i}].{member}" for i, (member, _) in enumerate(self._words)]
        self.code = _CALL.format(
            symbol=symbol,
            name=json.dumps(label.split(":")[1]),
            parameters=", ".join(["void *", "void *", *(name for _, name in self._words)]),
            arguments=", ".join(["&result", "&exception", *words]),
            n_words=len(words) + 1,
            checks="\n        && ".join(self._checks),
            result=result,
            boxed=boxed,
        )

    def _known(self, kind: type) -> str:
        if kind not in self.kinds:
            self.kinds.append(kind)
        return f"AT(kinds, {self.kinds.index(kind)})"

    def _take_tuple(self, value: str, kind: type, items: Any) -> None:
        self._checks.append(f"is_tuple({value}, {self._known(kind)}, {len(items)})")
        for index, item in enumerate(items):
            self._take(f"AT({value}, {index})", item)

    def _take(self, value: str, kind: Any) -> None:
        out = f"w + {len(self._words)}"
        if type(kind) in _PLAIN_TUPLES or isinstance(kind, types.BaseNamedTuple):
            self._take_tuple(value, getattr(kind, "instance_class", tuple), kind)
        elif type(kind) is types.Array and isinstance(kind.dtype, types.Number | types.Boolean):
            dtype = as_dtype(kind.dtype)
            flags = _LAYOUT_FLAGS[kind.layout] | _ALIGNED | _WRITEABLE * kind.mutable
            wanted = f"{self._known(np.ndarray)}, {self._known(dtype.type)}, {dtype.itemsize}"
            self._checks.append(f"take_array({value}, {wanted}, {kind.ndim}, {flags}, {out})")
            self._words += [_SCALARS[types.int64]] * (5 + 2 * kind.ndim)
        elif kind in _SCALARS:
            dtype = as_dtype(kind)
            wanted = f"{self._known(dtype.type)}, {_PLAIN.get(kind, 0)}, {dtype.itemsize}"
            self._checks.append(f"take_scalar({value}, {wanted}, {out})")
            self._words.append(_SCALARS[kind])
        elif kind == types.none:
            self._checks.append(f"(({out})->i64 = 0, {value} == &_Py_NoneStruct)")
            self._words.append(_SCALARS[types.int64])
        else:
            raise NotImplementedError(f"it takes {kind}")


def _result(value: str, kind: Any) -> tuple[str, str]:
    """The C type of a result, and the expression that makes a Python object of it."""
    kind = types.unliteral(kind)
    if kind == types.none:
        return "void *", 'Py_BuildValue("")'
    if kind == types.boolean:
        return "char", f"PyBool_FromLong({value} & 1)"
    if kind in _SCALARS:
        code, wide = ("d", "double") if isinstance(kind, types.Float) else ("L", "i64")
        return _SCALARS[kind][1], f'Py_BuildValue("{code}", ({wide}){value})'
    if type(kind) not in _PLAIN_TUPLES or not len(kind):
        raise NotImplementedError(f"it returns {kind}")
    names, boxed = zip(*(_result(f"{value}.f{i}", x) for i, x in enumerate(kind)), strict=True)
    fields = " ".join(f"{name} f{i};" for i, name in enumerate(names))
    return f"struct {{ {fields} }}", f'Py_BuildValue("({"N" * len(kind)})", {", ".join(boxed)})'


def source(calls: list[Call]) -> str:
    """All of the C, with the table of contents that `native.Library` reads."""
    contents: dict[str, list[Any]] = {}
    for index, call in enumerate(calls):
        contents.setdefault(call.label, []).append([index, [*map(describe, call.kinds)]])
    table = ", ".join(f'{{"{call.symbol}", call_{call.symbol}, {_METH_O}, 0}}' for call in calls)
    exports = _EXPORTS.format(contents=json.dumps(json.dumps(contents)), calls=table)
    return "".join([_PRELUDE, *(call.code for call in calls), exports])
