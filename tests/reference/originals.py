"""The frames about wrapped inputs: docs/format/gzip.md."""

import hashlib
from collections import defaultdict

from . import deflate
from .cursor import Cursor


class Originals:
    def __init__(self, decode_block):
        self.decode_block, self.files, self.corrections = decode_block, {}, defaultdict(list)

    def take_originals(self, table):
        member, ending = -2, b""
        while table:
            member += 1 + table.number()
            form, size, length = table.number(), table.number(), table.number()
            ending = table.take(length - 1) if length else ending
            self.files[member] = form, ending, size, table.take(16)

    def take_corrections(self, table):
        length, body = table.number(), table.rest()
        body = Cursor(
            body if len(body) == length else self.decode_block(Cursor(body), ["bwt", "mix"], length, 256)
        )
        while body:
            self.corrections[body.number() - 1].append((body.number(), body.counted()))

    def restored(self, member, name, mode, time, content):
        form, ending, size, md5 = self.files.get(member, (0, b"", 0, b""))
        if form == 2:
            opening, *records = self.corrections[member]
            assert opening == (2, ending)
            name, content = name + ending, deflate.original([record for _, record in records], bytes(content))
        assert not form or (len(content), hashlib.md5(content).digest()) == (size, md5)
        return name, mode, time, content
