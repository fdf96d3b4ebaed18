"""Huffman coding with one table for a block, or several that take turns."""

from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import Symbols
from bwtbio.stages.base import Block, Parameter, Stage, symbol_type
from bwtbio.stages.huffman.bits import check_end, with_slack
from bwtbio.stages.huffman.grouped_codes import read_choice, read_codes, write_groups
from bwtbio.stages.huffman.table_choice import MOST_TABLES, choose_tables, group_count
from bwtbio.stages.transforms.letters import find_letters, pack_letters, read_letters


def _places(block: Block, letters: Symbols) -> Symbols:
    """Each symbol's place among the letters, so that no code is spent on a symbol that never comes."""
    if len(letters) == block.alphabet:
        return block.symbols
    place = np.zeros(block.alphabet, symbol_type(len(letters)))
    place[letters] = np.arange(len(letters))
    return place[block.symbols]


class Huffman(Stage):
    """Canonical Huffman codes from up to `tables` tables, chosen for each group of 50 symbols."""

    name = "huffman"
    is_coder = True
    parameters: ClassVar = {"tables": Parameter(6, 1, MOST_TABLES)}

    def encode(self, block: Block) -> tuple[Block, bytes]:
        letters = find_letters(block)
        places = _places(block, letters)
        choice = choose_tables(places, len(letters), 1, self.settings["tables"])
        packed, _ = write_groups(places, choice)
        return Block(packed), pack_letters(letters) + varint.pack(len(choice.lengths))

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        cursor = varint.Cursor(side)
        letters = read_letters(cursor, alphabet)
        tables = cursor.number(MOST_TABLES)
        cursor.finish()
        if not tables or length > 8 * len(coded.symbols):
            raise DamageError("the Huffman codes do not fit their block")
        source = with_slack(coded.symbols)
        choice, position = read_choice(source, 0, len(letters), tables, group_count(length))
        places, position = read_codes(source, position, choice, np.empty(length, symbol_type(len(letters))))
        check_end(coded.symbols, position)
        return places if len(letters) == alphabet else letters[places]
