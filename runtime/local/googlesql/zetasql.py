"""Calls ZetaSQL's WebAssembly build. Its own Python wrappers take longer to import than a query takes to run.

`python -m local.googlesql.zetasql FILE` compiles it for this machine, which takes half a minute and is done once.
"""

import ctypes
import re
import sys
import threading
from importlib.resources import files
from pathlib import Path
from typing import Any

import wasmtime
from google._upb._message import SetAllowOversizeProtos
from zetasql.wasi import get_wasm_path
from zetasql.wasi._pb2.zetasql.local_service import local_service_pb2 as service

from local.googlesql.errors import NotLocal, SqlError

SIZE_BYTES = 4
UNIMPLEMENTED = 12
STACK_BYTES = 2_000_000

# Protobuf would stop at 100 levels, which a query with a dozen joins has.
SetAllowOversizeProtos(True)


def engine() -> wasmtime.Engine:
    config = wasmtime.Config()
    config.shared_memory = True
    config.max_wasm_stack = STACK_BYTES
    return wasmtime.Engine(config)


class ZetaSql:
    def __init__(self, compiled: Path) -> None:
        self._engine, self._lock = engine(), threading.Lock()
        self._module = wasmtime.Module.deserialize_file(self._engine, str(compiled))
        self.cache = compiled.with_name("analyses")
        """A folder for this build's cached answers."""
        self.handles: dict[Any, Any] = {}
        """What callers have registered with it. A crash loses all of that, and empties this."""
        self._start()

    def call(self, method: str, request: Any, response_type: Any) -> Any:
        is_prepared = method == "EvaluateQuery" and request.HasField("prepared_query_id")
        if hasattr(request, "descriptor_pool_list") and not is_prepared:
            # The types of date parts and rounding modes are in this pool.
            request.descriptor_pool_list.definitions.add().builtin.SetInParent()
        with self._lock:
            try:
                return response_type.FromString(self._exchange(method, request.SerializeToString()))
            except (wasmtime.Trap, wasmtime.WasmtimeError) as crash:
                self._start()
                raise Unimplemented(
                    "SQL that crashes Google's analyzer, as a very deeply nested query does,"
                ) from crash

    def _start(self) -> None:
        self.handles.clear()
        system = wasmtime.WasiConfig()
        system.preopen_dir(str(files("tzdata") / "zoneinfo"), "/usr/share/zoneinfo")
        self._store = wasmtime.Store(self._engine)
        self._store.set_wasi(system)
        linker = wasmtime.Linker(self._engine)
        linker.define_wasi()
        self._exports: Any = linker.instantiate(self._store, self._module).exports(self._store)
        self._run("_initialize")

    def _exchange(self, method: str, request: bytes) -> bytes:
        """One buffer holds the size of the response, and then the request."""
        buffer = self._run("wasm_malloc", SIZE_BYTES + len(request))
        ctypes.memmove(self._address(buffer + SIZE_BYTES), request, len(request))
        response = self._run(f"ZetaSqlLocalService_{method}", buffer + SIZE_BYTES, len(request), buffer)
        size = int.from_bytes(self._read(buffer, SIZE_BYTES), "little")
        self._run("wasm_free", buffer)
        if not response:
            raise _error(self._read(self._run("wasm_get_last_error"), self._run("wasm_get_last_error_size")))
        content = self._read(response, size)
        self._run("wasm_free", response)
        return content

    def _run(self, function: str, *args: int) -> Any:
        return self._exports[function](self._store, *args)

    def _address(self, pointer: int) -> int:
        # A pointer comes as a signed number of 32 bits.
        return ctypes.addressof(self._exports["memory"].data_ptr().contents) + pointer % 2**32

    def _read(self, pointer: int, size: int) -> bytes:
        return ctypes.string_at(self._address(pointer), size)


class Unimplemented(NotLocal):
    """This build of ZetaSQL lacks something."""


def _error(reported: bytes) -> SqlError:
    text = reported.decode(errors="replace")
    if not (status := re.fullmatch(r"Code: (\d+), Message: (.*)", text, re.DOTALL)):
        return SqlError(text)
    is_missing = int(status[1]) == UNIMPLEMENTED or status[2].startswith("Unsupported built-in function")
    return Unimplemented(f"This ({status[2]})") if is_missing else SqlError(status[2])


__all__ = ["Unimplemented", "ZetaSql", "service"]

if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(wasmtime.Module.from_file(engine(), str(get_wasm_path())).serialize())
