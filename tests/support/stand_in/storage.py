"""A stand-in board's flash and card, in memory, under the real littlefs and FAT."""

import binascii
import gc
import os

import vfs
import world

ERASE_US = 45_000
PAGE_US = 400
PAGE_BYTES = 256
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class Memory:
    def __init__(self, block_bytes, blocks):
        self.block_bytes = block_bytes
        self.data = bytearray(block_bytes * blocks)
        self.error = 0  # what each write then fails with

    def readblocks(self, block, buffer, offset=0):
        at = block * self.block_bytes + offset
        buffer[:] = memoryview(self.data)[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        if not self.error:
            self.store(block * self.block_bytes + offset, buffer)
        return -self.error

    def store(self, at, content):
        self.data[at : at + len(content)] = content

    def ioctl(self, operation, block):
        sizes = {_BLOCK_COUNT: len(self.data) // self.block_bytes, _BLOCK_SIZE: self.block_bytes}
        return sizes.get(operation, 0)


class Flash(Memory):
    """It stalls the timer, and keeps a journal from which a power cut at any byte can be made."""

    def __init__(self, blocks, erase_us):
        super().__init__(4096, blocks)
        self.erase_us = erase_us
        self.journal = []  # (time, address, content)

    def store(self, at, content):
        super().store(at, content)
        self.journal.append((world.now_us, at, binascii.hexlify(content).decode()))
        erasing = len(content) == self.block_bytes
        span_us = self.erase_us if erasing else PAGE_US * len(content) // PAGE_BYTES
        if world.port == "esp32":
            world.advance(span_us, callbacks=False)
        else:
            world.mask_interrupts(span_us)
        world.advance(0)

    def ioctl(self, operation, block):
        if operation == _ERASE:
            self.store(block * self.block_bytes, b"\xff" * self.block_bytes)
        return super().ioctl(operation, block)


def mount_flash(blocks=64, erase_us=ERASE_US):
    """It becomes the working folder, as a board's is."""
    global flash
    gc.threshold(500_000)  # or what a test keeps is strewn over the heap, and leaves no large piece
    flash = Flash(blocks, erase_us)
    vfs.VfsLfs2.mkfs(flash, progsize=PAGE_BYTES)
    vfs.mount(vfs.VfsLfs2(flash, progsize=PAGE_BYTES, mtime=False), "/flash")
    os.chdir("/flash")


def mount_card(blocks=512):
    global card
    card = Memory(512, blocks)
    vfs.VfsFat.mkfs(card)
    vfs.mount(vfs.VfsFat(card), "/sd")


def put(path, size_bytes):
    with open(path, "wb") as file:  # noqa: PTH123
        for _ in range(size_bytes // 1024):
            file.write(b"u" * 1024)


def holdings(folder):
    found = {}
    for name in os.listdir(folder):  # noqa: PTH208
        with open(folder + "/" + name, "rb") as file:  # noqa: PTH123
            found[name] = binascii.hexlify(file.read()).decode()
    return found
