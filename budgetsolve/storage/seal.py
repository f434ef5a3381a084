"""The checksums that follow a result's HDF5 data: one for each block of its bytes.

They know nothing of datasets, so they cover HDF5's own structures and whatever a scheme stores. Other
readers pass over them, and HDF5 cuts them off when another tool edits the file.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from budgetsolve.errors import InputError

BLOCK = 2**16
# The file's first attribute. It lies in the first block, so it tells whose a file is if its end is lost.
MARK = b"budgetsolve: a CRC-32 of each 64 KiB follows the HDF5 data"

_FOOTER = struct.Struct("<QI16s")  # the bytes covered, the checksum of the checksums, and the tag
_TAG = b"budgetsolve seal"
_SUPERBLOCK = struct.Struct("<9s31xQ")  # HDF5's signature with the version 0, and where its data end
_SIGNATURE = b"\x89HDF\r\n\x1a\n\0"


class DamagedError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({cause}). Copy it again, or run its problem again")


class _Begun(NamedTuple):
    """The checksum of a block's first bytes."""

    length: int = 0
    checksum: int = 0


class Sealer:
    """Sums bytes as they are written, so that few have to be read back."""

    def __init__(self) -> None:
        self._blocks: dict[int, _Begun] = {}

    def written(self, offset: int, content: memoryview) -> None:
        while content:
            block, start = divmod(offset, BLOCK)
            piece, begun = content[: BLOCK - start], self._blocks.get(block, _Begun())
            if start < begun.length:
                begun = _Begun()
            if start == begun.length:
                begun = _Begun(start + len(piece), zlib.crc32(piece, begun.checksum))
            self._blocks[block] = begun
            offset, content = offset + len(piece), content[len(piece) :]

    def seal(self, descriptor: int) -> bytes:
        """What to append to the finished file."""
        size, sums = os.fstat(descriptor).st_size, []
        for block, start in enumerate(range(0, size, BLOCK)):
            length, begun = min(BLOCK, size - start), self._blocks.get(block, _Begun())
            if begun.length > length:
                begun = _Begun()
            rest = os.pread(descriptor, length - begun.length, start + begun.length)
            sums.append(zlib.crc32(rest, begun.checksum))
        table = np.array(sums, "<u4").tobytes()
        return table + _FOOTER.pack(size, zlib.crc32(table), _TAG)


class SealedFile(io.FileIO):
    """A file whose blocks are checked as they are first read. One without a seal is read as it is."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r")
        self._path = path
        self._covered, self._sums = 0, np.zeros(0, "<u4")
        self._sound: set[int] = set()
        self._damage = ""  # text, since a traceback would keep HDF5's objects until they crash at exit

    @property
    def sealed(self) -> bool:
        return bool(self._covered)

    def find_seal(self) -> None:
        """Call it first. It refuses a result that should have a seal and has none."""
        size, head = os.fstat(self.fileno()).st_size, os.pread(self.fileno(), BLOCK, 0)
        if size < _SUPERBLOCK.size:
            return
        covered, checksum, tag = _FOOTER.unpack(
            os.pread(self.fileno(), _FOOTER.size, size - _FOOTER.size)
        )
        signature, end = _SUPERBLOCK.unpack_from(head)
        if tag == _TAG:
            length = self._sums.itemsize * -(-covered // BLOCK)
            fits = covered + length + _FOOTER.size == size
            table = os.pread(self.fileno(), length, covered) if fits else b""
            if not table or zlib.crc32(table) != checksum:
                raise DamagedError(self._path, "its checksums are spoilt")
            self._covered, self._sums = covered, np.frombuffer(table, "<u4")
        elif MARK in head and signature == _SIGNATURE and end != size:
            raise DamagedError(self._path, "its end is missing, as after a copy that did not finish")

    def readinto(self, buffer: Any) -> int:
        view, offset, done = memoryview(buffer).cast("B"), self.tell(), 0
        self.check_range(offset, len(view))
        while done < len(view) and (count := super().readinto(view[done:])):
            done += count
        return done

    def check_range(self, offset: int, length: int) -> None:
        self.check_blocks(range(offset // BLOCK, -(-min(offset + length, self._covered) // BLOCK)))

    def check_all(self) -> None:
        self.check_range(0, self._covered)

    def check_blocks(self, blocks: Iterable[int]) -> None:
        for block in blocks:
            if block not in self._sound:
                start = block * BLOCK
                content = os.pread(self.fileno(), min(BLOCK, self._covered - start), start)
                if zlib.crc32(content) != self._sums[block]:
                    self._damage = f"bytes {start:,} to {start + len(content):,} have changed"
                    self.raise_damage()
                self._sound.add(block)

    def raise_damage(self) -> None:
        """Any that was found, which HDF5 may have swallowed."""
        if self._damage:
            raise DamagedError(self._path, self._damage)
