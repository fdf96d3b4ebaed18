"""The bytes of a gzip file from its content and corrections, as docs/format/gzip.md has it."""

import bisect
import copy
import itertools
import math
import struct
import zlib
from collections import Counter, defaultdict, namedtuple

from .cursor import Cursor
from .models import Arithmetic

Writer = namedtuple(
    "Writer",
    "gram depth nice defers lazy good far indexed kept refills hash_bits window by_heap",
    defaults=(0, 0, 0, 32768, 258, 1, 0, 15, 32506, 1),
)
ZLIB = [
    (128, 128, 16, 8),
    (4096, 258, 258, 32),
    (16, 16, 4, 4),
    (32, 32, 16, 8),
    (256, 128, 32, 8),
    (1024, 258, 128, 32),
]
LIBDEFLATE = [
    (100, 130, 2),
    (35, 65, 2),
    (16, 30, 2),
    (16, 30, 0),
    (12, 14, 0),
    (6, 10, 0),
    (2, 32, 0),
    (300, 258, 3),
    (600, 258, 3),
]
WRITERS = [Writer(3, depth, nice, 1, lazy, good, 4096) for depth, nice, lazy, good in ZLIB]
WRITERS += [
    Writer(4, d, n, how, n, 0, 8192 if how else 4096, 258, 1, 0, 16, 32767, 0) for d, n, how in LIBDEFLATE
]
WRITERS[12] = WRITERS[12]._replace(far=0, hash_bits=15)
WRITERS += [
    Writer(3, d, n, indexed=i, refills=r) for r in (0, 1) for d, n, i in ((4, 8, 4), (8, 16, 5), (32, 32, 6))
]
WRITERS += [
    Writer(4, 1, 258, far=0, indexed=3, kept=4, hash_bits=16, window=32767),
    Writer(4, 128, 128, far=0, hash_bits=16, window=32505),
    Writer(3, 1, 258, window=1),
    Writer(3, 0, 258, window=0),
    *(Writer(4, d, n, 4, n, 0, 8192, 258, 1, 0, 16, 32767, 0) for d, n in ((300, 258), (35, 75))),
]
Token = namedtuple("Token", "length distance odd", defaults=(0, 0))
NONE, LITERAL = Token(0), Token(1)
ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
RUNS = {16: (3, 2), 17: (3, 3), 18: (11, 7)}
FIXED = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8 + [5] * 32
BGZF = bytes.fromhex("1f8b08040000000000ff060042430200")


class Model(Arithmetic):
    def __init__(self, coded):
        super().__init__(coded)
        self.counts = defaultdict(lambda: [0, 0])

    def flag(self, *context):
        counts = self.counts[context]
        flag = 1 - self.decode(min(max(((4 * counts[0] + 1) << 16) // (4 * sum(counts) + 2), 1), 65535))
        counts[flag] += 1
        if min(counts) > 255:
            counts[:] = counts[0] >> 1, counts[1] >> 1
        return flag

    def number(self, *context):
        bits, value = 0, 1
        while self.flag(*context, bits):
            bits += 1
        for _ in range(bits):
            value = 2 * value + self.flag(*context, bits, value if value < 8 else 0)
        return value - 1

    def against(self, expected, *context):
        step = self.number(*context)
        return expected + ((step + 1) // 2 if step % 2 else -(step // 2))


class Chains:
    def __init__(self, text, writer):
        self.text, self.writer, self.entered = text + bytes(266), writer, 0
        self.chains = defaultdict(list)

    def key(self, at, is_triple=False):
        a, b, c, _ = four = self.text[at : at + 4]
        bits = self.writer.hash_bits
        if self.writer.gram == 3:
            return (a << 2 * ((bits + 2) // 3) ^ b << (bits + 2) // 3 ^ c) % 2**bits
        word, bits = int.from_bytes(four[: 4 - is_triple], "little"), 15 if is_triple else bits
        return is_triple, word * 0x1E35A7BD % 2**32 >> 32 - bits

    def enter(self, end):
        for at in range(self.entered, end):
            for key in {self.key(at), self.key(at, True)}:
                self.chains[key].append(at)
        self.entered = max(self.entered, end)

    def distances(self, at, count, is_triple=False):
        self.enter(at)
        chain = self.chains[self.key(at, is_triple)]
        return [at - place for place in reversed(chain[: bisect.bisect_left(chain, at)][-count:])][:count]

    def agreement(self, at, distance, most):
        return next((i for i in range(most) if self.text[at + i] != self.text[at + i - distance]), most)

    def search(self, at, floor, end, beat, depth):
        writer, best = self.writer, NONE
        most, reach = min(end - at, 258), min(at - floor - 1, writer.window)
        if most <= beat or (writer.gram == 4 and most < 5):
            return NONE
        for tried, distance in enumerate(self.distances(at, depth)):
            if distance > reach or (writer.gram == 3 and tried and distance == writer.window):
                break
            length = self.agreement(at, distance, most)
            if length > max(beat, writer.gram - 1, best.length):
                best = Token(length, distance)
            if length >= min(writer.nice, most):
                break
        if best == NONE and writer.gram == 4 and beat < 3:
            for distance in self.distances(at, 1, True):
                if distance <= reach and self.agreement(at, distance, 3) == 3:
                    return Token(3, distance)
        return best

    def later(self, at, floor, end, match):
        writer = self.writer
        if 0 < match.length < writer.lazy and writer.defers == 1:
            later = self.search(
                at + 1, floor, end, match.length, writer.depth >> 2 * (match.length >= writer.good)
            )
            return later, int(later != NONE)
        for delay in range(1, writer.defers if 0 < match.length < writer.lazy else 1):
            later = self.search(at + delay, floor, end, match.length - 1, writer.depth >> delay)
            gain = (
                4 * (later.length - match.length) + match.distance.bit_length() - later.distance.bit_length()
            )
            if later != NONE and gain > 4 * delay - 2:
                return later, delay
        return NONE, 0


def class_of(length):
    return length if length < 16 else min(14 + length // 8, 23)


def missed(model, chains, at, match, guess):
    if guess != LITERAL and not model.flag("is match", class_of(match.length)):
        return LITERAL
    length = model.against(max(match.length, 3), "length", class_of(match.length), guess == LITERAL)
    odd = length == 258 and model.flag("odd")
    rank = model.number("rank", class_of(length), (length >= match.length) + (length > match.length))
    if not rank:
        return Token(length, 1 + model.number("distance"), odd)
    near = [d for d in chains.distances(at, 1024, length < chains.writer.gram) if d <= 32768]
    return Token(length, [d for d in near if chains.agreement(at, d, length) == length][rank - 1], odd)


def tokens_of(model, writer, text, at, spans, chunks):
    """A list for each span. `chunks` has where pigz's begin, if they are not told by size."""
    chains, floor, shortest, quiet, recent = Chains(text, writer), -1, 3, 64, 0
    for number, span in enumerate(spans):
        end, held, delay, tokens = at + span // 8, NONE, 0, []
        if span & 1:
            floor = at
        elif writer.refills and number and (at in chunks if chunks else spans[number - 1] // 8 >= 4096):
            chains.chains.clear()
            chains.entered = max(at - 32768, 0)
        while at < end and not span & 2:
            if delay == 2:
                match, delay = NONE, 1
            else:
                match = held if delay else chains.search(at, floor, end, shortest - 1, writer.depth)
                if not delay and match.length == 3 and match.distance > writer.far:
                    match = NONE
                held, delay = chains.later(at, floor, end, match)
            token = LITERAL if delay or match == NONE else match
            is_miss = (
                model.flag("calm")
                if quiet >= 64
                else model.flag("miss", class_of(match.length), recent, delay > 0)
            )
            quiet, recent = 0 if is_miss else quiet + 1, (2 * recent + is_miss) % 4
            if is_miss:
                if model.flag("changes"):
                    shortest, quiet = 3 + model.number("shortest"), 64
                token, delay = missed(model, chains, at, match, token), 0
            is_zlib_fast = writer.indexed < 258 and writer.gram == 3
            is_last = is_zlib_fast and token != LITERAL and at + token.length > end - 3
            if token.length > writer.indexed or is_last:
                chains.enter(at + writer.kept)
                chains.entered = min(at + token.length, end - 2 * is_zlib_fast)
            tokens.append(token)
            at += token.length
        at = end
        yield tokens


def ladder_at(chains, tree, at, floor):
    """Its matches, and the longest length. `tree` gets `at` as a root."""
    text, writer, reach = chains.text, chains.writer, min(at - floor, 32767)
    near = chains.distances(at, 1, True)
    ladder = [Token(3, d) for d in near if d <= reach and chains.agreement(at, d, 3) == 3]
    node, best = next((at - d for d in chains.distances(at, 1)), None), 3
    open_ends, rest = [(at, 0), (at, 1)], [None, None]
    for _ in range(writer.depth):
        if node is None or at - node > reach:
            break
        if (length := chains.agreement(at, at - node, 258)) > best:
            ladder, best = [*ladder[:14], Token(length, at - node)], length
        if length >= writer.nice:
            rest = tree[node, 0], tree[node, 1]
            break
        side = int(text[node + length] > text[at + length])
        tree[open_ends[side]], open_ends[side], node = node, (node, 1 - side), tree[node, 1 - side]
    tree.update(zip(open_ends, rest, strict=True))
    return ladder, best


def ways_on(letter, ladder, lengths, costs, at):
    """Each a cost and a token, sorted. `costs` has the positions of the leg after `at`."""

    def price(symbols):
        return sum((lengths[s] or (13 if s < 288 else 10)) + len(extra) for s, extra in symbols)

    ways = [(price([(letter, "")]) + costs[at + 1], LITERAL)]
    for length in range(3, ladder[-1].length + 1 if ladder else 0):
        if at + length in costs:
            token = Token(length, next(match.distance for match in ladder if match.length >= length))
            ways.append((price(symbols_of(token)) + costs[at + length], token))
    return sorted(ways)


def way_taken(model, ways):
    ways = [*ways, (math.inf, LITERAL)]
    for tried, ((cost, token), (next_cost, other)) in enumerate(itertools.pairwise(ways[:9])):
        shapes = ((one.length > 1) + (one.length > 7) for one in (token, other))
        if not model.flag("way", min(tried, 2), min(next_cost - cost, 5), min(cost - ways[0][0], 5), *shapes):
            return token
    return None


def paths_of(model, writer, text, at, spans, _):
    """As `tokens_of`, for a writer that seeks the cheapest path."""
    chains, tree, lengths = Chains(text, writer), {}, [0] * 320
    entered = floor = skipped = 0
    for span in spans:
        end, tokens = at + span // 8, []
        if span & 1:
            entered = floor = skipped = at
        while at < end and not span & 2:
            stop, ladders = at + 30000 - model.number("leg"), {}
            if model.flag("new code"):
                lengths = [model.against(length, "code", length > 0) for length in lengths]
            for place in range(entered, stop):
                ladder, longest = ladder_at(chains, tree, place, floor)
                ladders[place] = ladder * (place >= skipped)
                skipped = place + longest if place >= skipped and longest >= writer.nice else skipped
            entered, costs, ways = stop, {stop: 0}, {}
            for place in reversed(range(at, stop)):
                ways[place] = ways_on(text[place], ladders[place], lengths, costs, place)
                costs[place] = ways[place][0][0]
            while at < stop:
                first = (ladders[at] or [NONE])[0]
                tokens.append(way_taken(model, ways[at]) or missed(model, chains, at, first, NONE))
                at += tokens[-1].length
        at = end
        yield tokens


def cut_spans(rule, spared, text, start, spans, tokens=()):
    """After the cuts of `--rsyncable`. gzip's rule needs a list of `tokens` for each span."""
    stops = list(itertools.accumulate((span // 8 for span in spans), initial=start))
    if rule == 1:
        sums, ends = [0, *itertools.accumulate(text)], list(stops)
        for at, some in zip(stops, tokens, strict=False):
            ends += itertools.accumulate((token.length for token in some), initial=at)
        marks = [p for p in range(4097, len(text) + 1) if (sums[p] - sums[p - 4096]) % 4096 == 0]
        marks = [min(end for end in ends if end >= p) for p in marks]
    else:
        hashes = itertools.accumulate(text, lambda before, byte: (2 * before ^ byte) % 4096)
        marks = [p for p, value in enumerate(hashes, 1) if p >= 12 and value == 2047]
    cuts = sorted({p for p in marks if p > start} - {*stops})
    cuts, parts = [p for number, p in enumerate(cuts) if number not in spared], []
    for span, (at, stop) in zip(spans, itertools.pairwise(stops), strict=True):
        bounds = [at, *(p for p in cuts if at < p < stop), stop]
        for a, b in itertools.pairwise(bounds):
            parts.append(
                8 * (b - a) + (span & 2) + (span & 1 if a == at else rule == 3) + (span & 4) * (b == stop)
            )
    return parts


def dealt_to(spans, tokens):
    """A list of the `tokens` for each span."""
    for span in spans:
        left, some = 0 if span & 2 else span // 8, []
        while left:
            some.append(next(tokens))
            left -= some[-1].length
        yield some


def split(tally, depth):
    depth = max(d for d in range(depth + 1) if tally[d])
    tally[depth] -= 1
    tally[depth + 1] += 2


def by_heap(weights, limit):
    heap, order, parents = [None, *((w, 0, s) for s, w in weights.items())], [], {}

    def sift(at):
        while (child := 2 * at) < len(heap):
            child += child + 1 < len(heap) and heap[child + 1][:2] <= heap[child][:2]
            if heap[at][:2] <= heap[child][:2]:
                break
            heap[at], heap[child], at = heap[child], heap[at], child

    for at in range(len(weights) // 2, 0, -1):
        sift(at)
    while len(heap) > 2:
        first, heap[1] = heap[1], heap.pop()
        sift(1)
        second, node = heap[1], -1 - len(order)
        order += first[2], second[2]
        parents[first[2]] = parents[second[2]] = node
        heap[1] = first[0] + second[0], 1 + max(first[1], second[1]), node
        sift(1)
    depths, excess = Counter(), 0
    for node in reversed(order):
        excess += depths[parents[node]] == limit
        depths[node] = min(depths[parents[node]] + 1, limit)
    tally = Counter(depths[symbol] for symbol in weights)
    for _ in range(0, excess, 2):
        split(tally, limit - 1)
        tally[limit] -= 1
    dealt = zip([node for node in order if node >= 0], sorted(tally.elements(), reverse=True), strict=True)
    return dict(dealt) if excess else depths


def by_queues(weights, limit):
    order = sorted(weights, key=weights.get)
    leaves, inner, parents = [weights[symbol] for symbol in order], [], []
    for node in range(len(order) - 1):
        weight = 0
        for _ in range(2):
            if leaves and (not inner or leaves[0] <= inner[0]):
                weight += leaves.pop(0)
            else:
                weight += inner.pop(0)
                parents.append(node)
        inner.append(weight)
    depths, tally = Counter(), Counter({1: 2})
    for node in reversed(range(len(parents))):
        depths[node] = depths[parents[node]] + 1
        split(tally, min(depths[node], limit - 1))
    return dict(zip(order, sorted(tally.elements(), reverse=True), strict=True))


def huffman(symbols, size, limit, heap):
    weights = Counter(symbols) or {0: 1}
    if len(weights) == 1:
        weights[min(weights) + 1 if min(weights) < 1 + heap else 0] = 1
    lengths = (by_heap if heap else by_queues)(dict(sorted(weights.items())), limit)
    return [lengths.get(symbol, 0) for symbol in range(size)]


def symbols_of(token):
    """A match's letter and its distance symbol, each with its extra bits."""
    length, distance = token.length - 3, token.distance - 1
    a, b = max(length.bit_length() - 3, 0), max(distance.bit_length() - 2, 0)
    letter = (
        (285, "") if length == 255 and not token.odd else (257 + 4 * a + (length >> a), bits_of(length, a))
    )
    return letter, (288 + 2 * b + (distance >> b), bits_of(distance, b))


def bits_of(value, count):
    return f"{value:032b}"[::-1][:count]


def codes_of(lengths):
    codes, code = {}, 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths) if length):
        codes[symbol], code = f"{code:015b}"[:length], code + (1 << 15 - length)
    return [codes.get(symbol) for symbol in range(len(lengths))]


def spelled(symbols, codes):
    return "".join(codes[symbol] + extra for symbol, extra in symbols)


def as_bytes(bits):
    return bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits) - 7, 8))


def header_bits(letters, distances, sent, precode, items):
    head = bits_of(letters - 257, 5) + bits_of(distances - 1, 5) + bits_of(sent - 4, 4)
    return head + "".join(bits_of(precode[s], 3) for s in ORDER[:sent]) + spelled(items, codes_of(precode))


def dynamic_header(model, symbols, heap):
    """The code lengths, and the bits that send them."""
    expected = huffman([256] + [s for s, _ in symbols if s < 288], 288, 14 + heap, heap)
    expected += huffman([s - 288 for s, _ in symbols if s >= 288], 32, 15, heap)
    lengths = [model.against(length, "length", length) for length in expected]
    letters = model.against(max([257] + [s + 1 for s in range(288) if lengths[s]]), "sent")
    distances = model.against(max([1] + [s + 1 for s in range(32) if lengths[288 + s]]), "sent")
    sent, items, place = lengths[:letters] + lengths[288 : 288 + distances], [], 0
    while place < len(sent):
        first, end = (0, len(sent)) if not heap else (0, letters) if place < letters else (letters, len(sent))
        count = next((n for n in range(end - place) if sent[place + n] != sent[place]), end - place)
        run = 0
        if count >= 3 and not sent[place]:
            run = (18 if count >= 11 else 17) << 8 | min(count, 138)
        elif count >= 3 and place > first and sent[place - 1] == sent[place]:
            run = 16 << 8 | min(count, 6)
        symbol, count = divmod(model.number("run") if model.flag("other run", run > 0) else run, 256)
        items.append(
            (symbol, bits_of(count - RUNS[symbol][0], RUNS[symbol][1])) if symbol else (sent[place], "")
        )
        place += count or 1
    precode = huffman([symbol for symbol, _ in items], 19, 7, heap)
    for symbol in ORDER:
        precode[symbol] = model.against(precode[symbol], "precode")
    count = model.against(max([4] + [place + 1 for place in range(19) if precode[ORDER[place]]]), "sent")
    return lengths, header_bits(letters, distances, count, precode, items)


class AsExpected:
    """A model for which nothing differs from what is predicted."""

    def flag(self, *_):
        return 0

    def against(self, expected, *_):
        return expected


def symbols_for(tokens, content):
    """They take their bytes from the cursor `content`."""
    symbols = []
    for token in tokens:
        first = content.take(token.length)[0]
        symbols += [(first, "")] if token == LITERAL else symbols_of(token)
    return symbols


def fixed_excess(symbols):
    lengths, header = dynamic_header(AsExpected(), symbols, 1)
    return sum(FIXED[s] - lengths[s] for s, _ in [*symbols, (256, "")]) - len(header)


def gzip_count(tokens):
    size = matches = cost = 0
    for count, token in enumerate(tokens[:32767], 1):
        matches += token != LITERAL
        cost += 8 if token == LITERAL else 13 + len(symbols_of(token)[1][1])
        if count % 4096 == 0 and matches < count // 2 and cost // 8 < (size + 1) // 2:
            return count
        size += token.length
    return 32767 if tokens else 65535


def blocks_of(model, heap, bits, content, spans, tokens_by_span):
    """The bits so far at the end of each span."""

    def padding():
        return bits_of(model.against(0, "padding"), -len(bits) % 8) if len(bits) % 8 else ""

    rules, content = [0, 0], Cursor(content)
    for span, tokens in zip(spans, tokens_by_span, strict=True):
        is_raw, closes, was_empty = bool(span & 2), bool(span & 4), False
        left = span // 8 if is_raw else len(tokens)
        while True:
            over, count = len(bits) % 8 and 1 + len(bits) % 2, 0
            if left:
                is_few = heap and 0 < len(tokens) < 256
                excess = fixed_excess(symbols_for(tokens, copy.copy(content))) if is_few else 8
                context = 4 if excess <= 0 else 5 if excess < 8 else 3
                kind = 0 if is_raw else model.against(1 + (excess > 0), "kind", context)
                if model.flag("new rule", is_raw):
                    rules[is_raw] = model.number("rule")
                rule = rules[is_raw]
                count = min(left, gzip_count(tokens) if not rule else {1: 16383, 2: left}.get(rule, rule - 3))
            elif model.flag("more", over, closes, was_empty):
                kind = model.against(int(over == 1 or closes), "kind", over)
            else:
                break
            was_empty, left = not left, left - count
            is_last = closes and not left
            final, cut = is_last ^ model.flag("final", is_last, was_empty), model.against(0, "cut")
            bits += "" if cut & 1 else bits_of(2 * kind + final, 3)
            if kind == 0:
                bits += padding() + bits_of(count, 16) + bits_of(count ^ 0xFFFF, 16)
                bits += "".join(bits_of(byte, 8) for byte in content.take(count))
            else:
                symbols = symbols_for(tokens[:count], content)
                lengths, header = dynamic_header(model, symbols, heap) if kind == 2 else (FIXED, "")
                codes, tokens = codes_of(lengths[:288]) + codes_of(lengths[288:]), tokens[count:]
                bits += (
                    ("" if cut & 1 else header) + spelled(symbols, codes) + ("" if cut & 2 else codes[256])
                )
                bits += padding() if final and not cut & 2 else ""
            if final and not left:
                break
        yield bits


def stretch(record, before, following):
    """The bytes of a stretch, and its content, which it takes from the cursor `following`."""
    fields = Cursor(record)
    check = fields.unsigned(32)
    writer, (rule, sizes), lead = WRITERS[fields.number()], divmod(fields.number(), 256), fields.number()
    if writer.window == 32506:
        writer = writer._replace(hash_bits=sizes >> 3 ^ 15, window=(32768 >> sizes % 8) - 262)
    spans, gaps = [], []
    for _ in range(fields.number()):
        spans += [fields.number()] * fields.number()
    steps = [fields.number() + 1 for _ in range(fields.number() if rule else 0)]
    spared = {place - 1 for place in itertools.accumulate(steps)}
    while len(gaps) < 1 + sum(span & 4 > 0 for span in spans[:-1]) + bool(spans):
        (length, is_sized), count = divmod(fields.number(), 2), fields.number()
        gaps += [(fields.take(length) or BGZF * is_sized, is_sized)] * count
    content = following.take(sum(span // 8 for span in spans))
    text, start = before + content, len(before)
    chunks = list(itertools.accumulate((span // 8 for span in spans), initial=start)) * (rule == 2)
    spans = cut_spans(rule, spared, text, start, spans) if rule >= 2 else spans
    tokens = list(
        (paths_of if writer.defers == 4 else tokens_of)(
            Model(fields.counted()), writer, text, start, spans, chunks
        )
    )
    if rule == 1:
        spans = cut_spans(rule, spared, text, start, spans, tokens)
        tokens = dealt_to(spans, itertools.chain(*tokens))
    blocks = blocks_of(Model(fields.rest()), writer.by_heap, f"{lead:b}"[:0:-1], content, spans, tokens)
    out, written, begun, at = b"", 0, 0, 0
    for number, (span, bits) in enumerate(zip(spans, blocks, strict=True), 1):
        at += span // 8
        if span & 4 or number == len(spans):
            (gap, is_sized), body = gaps.pop(0), as_bytes(bits[8 * written :])
            out += gap + (struct.pack("<H", len(gap) + len(body) + 9) if is_sized else b"") + body
            if span & 4 and gap:
                out += struct.pack("<II", zlib.crc32(content[begun:at]), at - begun)
            written, begun = len(bits) // 8, at
    assert zlib.crc32(out + gaps[0][0]) == check
    return out + gaps[0][0], content


def original(records, content):
    following, before, out = Cursor(content), b"", b""
    for record in records:
        data, text = stretch(record, before, following)
        out, before = out + data, (before + text)[-32768:]
    assert not following
    return out
