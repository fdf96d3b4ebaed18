import numpy as np

from bwtbio.native import memory

SIZE = memory.SHORTEST_RECYCLED


def test_memory_is_reused_only_once_every_view_is_gone():
    spares = memory.keep_spares()
    spares.clear()
    first = memory.recycled(SIZE)
    address, view = first.ctypes.data, first[5:].view(np.int8).data
    del first
    assert memory.recycled(SIZE).ctypes.data != address
    del view
    assert memory.recycled(SIZE + 9).ctypes.data == address
    assert len(memory.recycled(3 * SIZE)) == 3 * SIZE
