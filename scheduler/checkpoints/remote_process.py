"""The process behind `RemoteStore`: it carries out requests on a file system of pyarrow's."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
from functools import cached_property
from typing import Any

from pyarrow import fs

from scheduler.checkpoints.stores import BLOCK_BYTES

# On these an upload appears when it is complete, and a move is a copy, which S3 limits to 5 GB.
OBJECT_STORES = ("s3", "gcs", "abfs")


class Client:
    """Each public method is a request."""

    def greet(self, uri: str) -> None:
        self._uri = uri

    def names(self) -> list[str]:
        files, folder = self._place
        listing = files.get_file_info(fs.FileSelector(folder, allow_not_found=True))
        return [info.base_name for info in listing]

    def begin_download(self, name: str) -> None:
        self._download = self._place[0].open_input_stream(self._path(name))

    def read(self) -> bytes:
        return bytes(self._download.read(BLOCK_BYTES))

    def begin_upload(self, draft: str, name: str) -> None:
        files, folder = self._place
        if files.type_name in OBJECT_STORES:
            draft = name
        else:
            files.create_dir(folder)
        self._upload = files.open_output_stream(self._path(draft))
        self._paths = self._path(draft), self._path(name)

    def write(self, block: bytes, wait: bool) -> None:
        self._upload.write(block)
        if wait:
            self._upload.flush()

    def finish_upload(self) -> None:
        self._upload.close()
        if self._paths[0] != self._paths[1]:
            self._place[0].move(*self._paths)

    def delete(self, name: str) -> None:
        self._place[0].delete_file(self._path(name))

    @cached_property
    def _place(self) -> tuple[Any, str]:
        files, folder = fs.FileSystem.from_uri(self._uri)
        return files, folder.rstrip("/")

    def _path(self, name: str) -> str:
        return f"{self._place[1]}/{name}"


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """Ends the process with its parent, even in mid-request, and leaves any upload unfinished."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    client, requests = Client(), queue.SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        name, *arguments = requests.get()
        try:
            answer = None, getattr(client, name)(*arguments)
        except Exception as error:
            answer = str(error) or repr(error), None  # type: ignore[assignment]
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(1)  # an orderly exit would complete an open upload
