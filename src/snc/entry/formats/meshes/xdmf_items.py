"""The elements of an XDMF file, with what they include or refer to, and the arrays of its DataItems."""

import re
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.sizes import require_readable

KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


class Items:
    """Reads on demand. `files` closes the HDF5 files that were opened on the way."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        self.path, self._files = path, files
        self._trees, self._heavy = dict[Path, Any](), dict[Path, Any]()
        self.root = self._tree(path).getroot()

    def children(self, element: Any, tag: str) -> list[Any]:
        """An inclusion or a reference among them gives way to its target."""
        found = []
        for child in element:
            for target in self._included(child) if str(child.tag).endswith("}include") else [child]:
                if target.tag == tag:
                    reference = target.get("Reference")
                    path = target.text if reference == "XML" else reference
                    found += self._found(target.getroottree(), path.strip()) if path else [target]
        return found

    def arrays(self, element: Any) -> list[Array]:
        return [self._array(item) for item in self.children(element, "DataItem")]

    def _tree(self, path: Path) -> Any:
        from lxml import etree

        if path not in self._trees:
            parser = etree.XMLParser(huge_tree=True, remove_comments=True, resolve_entities="internal")
            self._trees[path] = etree.fromstring(path.read_bytes().lstrip(), parser).getroottree()
        return self._trees[path]

    def _included(self, element: Any) -> list[Any]:
        name, pointer = element.get("href"), element.get("xpointer", "xpointer(/*)")
        tree = self._tree(self.path.parent / name) if name else element.getroottree()
        path = pointer.partition("(")[2].rpartition(")")[0]
        return self._found(tree, re.sub(r"\d+", r"*[\g<0>]", path) if pointer.startswith("element") else path)

    @staticmethod
    def _found(tree: Any, path: str) -> list[Any]:
        if not (found := tree.xpath(path)):
            raise ValueError(f"it refers to {path}, which it does not hold")
        return list(found)

    def _array(self, item: Any) -> Array:
        shape = tuple(int(size) for size in item.get("Dimensions", "").split())
        if len(shape) > 1:  # a flat list of the cells' nodes may be longer than any axis of a field
            require_readable([shape], self.path, whole=True)
        kind = (item.get("ItemType") or item.get("Type") or "").lower()
        if kind == "hyperslab":
            corners, whole = self.children(item, "DataItem")
            starts, strides, counts = self._array(corners).astype(int).reshape(3, -1)
            values = self._stored(whole)[tuple(map(slice, starts, starts + strides * counts, strides))]
        elif kind == "function":
            if not re.fullmatch(r"(?i)\s*JOIN\s*\((\s*\$\d+\s*,?)+\)\s*", function := item.get("Function")):
                raise NotImplementedError(f"the function {function!r}")
            parts = self.arrays(item)
            values = np.stack([parts[int(k)] for k in re.findall(r"\d+", function)], axis=-1)
        else:
            values = self._stored(item)[()]
        values = np.asarray(values, values.dtype.newbyteorder("="))
        return values.reshape(shape) if shape and values.size == prod(shape) else values

    def _stored(self, item: Any) -> Any:
        """An array, or an HDF5 dataset of which a part may be read."""
        shape = tuple(int(size) for size in item.get("Dimensions", "-1").split())
        form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
        if form == "HDF":
            name, _, inside = text.partition(":")
            return self._hdf5(self.path.parent / name)[inside]
        kind = (item.get("NumberType") or item.get("DataType") or "Float").lower()
        if form == "XML":
            values = np.array(text.split(), float)
            single = kind == "float" and item.get("Precision") == "4"
            return values.astype("f4" if single else float if kind == "float" else int).reshape(shape)
        order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
        dtype = f"{order}{KINDS[kind]}{1 if 'char' in kind else item.get('Precision', 4)}"
        start = int(item.get("Seek", 0))
        # meshio names the file as seen from where it ran, and not from the XDMF file.
        path = (
            beside if (beside := self.path.parent / text).exists() else self.path.with_name(Path(text).name)
        )
        return np.fromfile(path, dtype, prod(shape), offset=start).reshape(shape)

    def _hdf5(self, path: Path) -> Any:
        import h5py

        if path not in self._heavy:
            if not path.is_file():
                raise ValueError(f"its arrays are in {path.name}, which is missing")
            self._heavy[path] = self._files.enter_context(h5py.File(path))
        return self._heavy[path]
