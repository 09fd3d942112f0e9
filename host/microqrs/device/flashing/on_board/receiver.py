"""Defines `put`, which the scripts that follow call with each piece of each file."""

import binascii
import gc
import hashlib
import io


def put(path: str, mode: str, packed: bool, digest: bytes, text: bytes) -> None:
    gc.collect()  # so that the large blocks below find room
    data = binascii.a2b_base64(text)
    if packed:
        import deflate

        data = deflate.DeflateIO(io.BytesIO(data), deflate.ZLIB).read()
    # A UART has no check of its own.
    if not hashlib.sha256(data).digest().startswith(digest):
        raise OSError(path + " was damaged on its way")
    with open(path, mode) as file:  # noqa: PTH123
        file.write(data)
    print("put", len(data))
