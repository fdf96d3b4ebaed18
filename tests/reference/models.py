"""The stages of docs/format/models.md: `mix`, `names` and `quality`."""

import bisect
import re
from collections import defaultdict
from types import SimpleNamespace

NEW, SAME, STEP = range(3)
bits = int.bit_length


def _logistic():
    odds = 2**32
    for _ in range(2816):
        yield 2**48 // (2**32 + odds) - 32768
        odds = odds * 4278222805 >> 32


S = list(_logistic())


def squash(x):
    return 32768 + S[min(x, 2815)] if x >= 0 else 32768 - S[min(-x, 2815)]


def stretch(i):
    return bisect.bisect_left(S, 16 * i + 8) if i >= 0 else -stretch(-1 - i)


def wrap(x):
    return (x + 2**31) % 2**32 - 2**31


def probability(c):
    return ((c >> 16) + 32768) | 1


def learn(c, bit, limit=1023):
    uses, target = c & 1023, 2097024 if bit else -2097024
    return c + ((((target - (c >> 10)) >> 6) * (65536 // (2 * uses + 3)) >> 9) << 10) + (uses < limit)


def hashed(a, b):
    return (((a * 0x1E3779B97F4A7C15) ^ b) * 0x1E3779B97F4A7C15 % 2**64) >> 32


class Arithmetic:
    def __init__(self, coded):
        self.coded, self.read, self.width = coded, 0, 2**56
        self.code = self.take(7)

    def take(self, count):
        self.read += count
        return int.from_bytes(self.coded[self.read - count : self.read].ljust(count, b"\0"))

    def narrow(self, start, width):
        self.code, self.width = self.code - start, width
        if width < 2**32:
            self.code, self.width = self.code << 24 | self.take(3), width << 24

    def decode(self, p):
        split = (self.width >> 16) * p
        bit = int(self.code < split)
        self.narrow(*((0, split) if bit else (split, self.width - split)))
        return bit


class Decoder(Arithmetic):
    """The arithmetic decoder, the tree, and all tables in one dictionary keyed by (table, index)."""

    def __init__(self, coded, description):
        super().__init__(coded)
        self.table = defaultdict(int)
        self.sets = defaultdict(lambda: [0] * 8)
        depths = [] if description else [8] * 256
        for token in re.findall("0.|[^0]", description.hex()):
            depths += [0] * (int(token, 16) + 1) if token[0] == "0" else [int(token, 16)]
        self.symbols = sorted((s for s in range(len(depths)) if depths[s]), key=lambda s: (depths[s], s))
        self.nodes = len(self.symbols) - 1
        self.node_of, self.paths = {"": 0}, {}
        branches = ["0", "1"]
        for path in branches:
            symbol = self.symbols[len(self.paths)]
            if depths[symbol] == len(path):
                self.paths[symbol] = path
            else:
                self.node_of[path] = len(self.node_of)
                branches += [path + "0", path + "1"]
        self.symbol_of = {path: symbol for symbol, path in self.paths.items()}

    def counted(self, name, i):
        bit = self.decode(probability(self.table[name, i]))
        self.table[name, i] = learn(self.table[name, i], bit)
        return bit

    def number(self, name, i):
        k = 0
        while k < 40 and self.counted(name, i + k):
            k += 1
        value = 1
        for _ in range(k):
            value = 2 * value + self.counted(name, i + 64 + 4 * k + (value if value < 4 else 0))
        return value

    def summed(self, entries, rate):
        p = squash(sum(self.table[entry] for entry in entries) >> 12)
        bit = self.decode(p)
        for entry in entries:
            self.table[entry] = wrap(self.table[entry] + (((65536 * bit - p) * rate + 128) >> 8))
        return bit

    def mixed(self, entries, limits, a, b, rate):
        c = [self.table[entry] for entry in entries]
        x = [stretch(counter >> 20) for counter in c]
        sets = [["common", a, b] + ["for_young"] * (counter & 1023 < 3) for counter in c]
        w = [wrap(sum(self.sets[name][i] for name in sets[i])) for i in range(8)]
        p = squash(wrap(sum((w[i] >> 8) * x[i] for i in range(8))) >> 12)
        bit = self.decode(p)
        for i in range(8):
            d = (x[i] * ((65536 * bit - p) * rate >> 7) + 4096) >> 13
            for name in sets[i]:
                self.sets[name][i] = wrap(self.sets[name][i] + d)
            self.table[entries[i]] = learn(c[i], bit, limits[i])
        return bit

    def entries(self, contexts, mask, node):
        return [(i, (context * self.nodes & mask) + node) for i, context in enumerate(contexts)]

    def hint(self, symbol, path):
        whole = self.paths[symbol]
        return 1 + int(whole[len(path)]) if whole.startswith(path) else 0


def decode_mix(d, effort, n):
    mask, r = 2 ** max(11, min(bits(n) + 5, 20)) - 1, bits(d.nodes)
    d.sets["common"] = [149796] * 8
    out, bit_history, last_visit = bytearray(), defaultdict(int), defaultdict(int)
    first = second = run = class1 = class2 = recent = changes = 0
    while len(out) < n:
        at, path = len(out), ""
        while path in d.node_of:
            node = d.node_of[path]
            if effort == 1:
                contexts = 0, recent, (((class2 >> 1) * 16 + class1) << r) + first, bit_history[node]
                rate = (16 + (1024 >> (bits(at >> 13) >> 1))) * (1 + class1 + class2) >> 3
                bit = d.summed(d.entries(contexts, mask, node), rate)
            else:
                a = 3 * class1 + d.hint(d.symbols[first], path)
                runs = ((((min(class2 >> 1, 3) * 16 + class1) << r) + second) << r) + first
                entries = [
                    *d.entries((0, runs, recent, 0, 0, first), mask, node),
                    (6, (a * 3 + d.hint(d.symbols[second], path)) * 8 + changes.bit_count() // 3),
                    (7, min(bits(at - last_visit[node]), 12) * 16 + bit_history[node]),
                ]
                limits = 400, 1023, 1023, 6, 40, 60, 1023, 1023
                bit = d.mixed(entries, limits, a, 48 + node, 12 + (160 >> bits(at >> 14)))
            bit_history[node], last_visit[node] = (
                (bit_history[node] << 1 | bit) % (1024 if effort == 1 else 16),
                at,
            )
            path += str(bit)
        out.append(d.symbol_of[path])
        rank = d.symbols.index(out[-1])
        recent = (recent << r | rank) % 2 ** (r * max(12 // r, effort))
        changes = (changes << 1 | (rank != first)) % 2**16
        if rank != first:
            second, class2, first, run = first, class1, rank, 0
        run += 1
        top = bits(run | 2) - 2
        class1 = min(2 * top + (run >> top), 14)
        if run == (16 if effort == 1 else 64):
            out += out[-1:] * (d.number("R", 256 * min(rank, 3)) - 1)
            class1 = 15
    return bytes(out)


def _quick_quality(d, rows, latest, count, position, last, level):
    context = (min(position >> 4, 7) * 16 + (level >> 8)) * 64 + last
    rank = tier = 0
    while True:
        number = (8192 * tier + context) % count
        if number not in rows and (tier, last) in latest:
            rows[number] = SimpleNamespace(start=list(latest[tier, last].start), uses=8)
        row = rows.setdefault(number, SimpleNamespace(start=list(range(0, 32768, 2048)), uses=1))
        latest[tier, last] = row
        unit = d.width >> 15
        lane = bisect.bisect_right(row.start, d.code // unit) - 1
        d.narrow(unit * row.start[lane], unit * ([*row.start, 32768][lane + 1] - row.start[lane]))
        row.start = [s + ((i + 32752 * (i > lane) - s) >> bits(row.uses)) for i, s in enumerate(row.start)]
        row.uses = min(row.uses + 1, 255)
        rank, tier = rank + lane, (tier + 1) % 4
        if lane < 15:
            return d.symbols[rank]


def decode_quality(d, effort, n):
    out, rows, latest, visits = bytearray(), {}, {}, defaultdict(int)
    position = level = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = mate = 0
    line = -1
    while len(out) < n:
        if position == line and d.counted("ending", 0):
            out.append(10)
        elif effort == 1:
            out.append(_quick_quality(d, rows, latest, 2 ** min(bits(n) + 3, 15), position, q1, level))
        else:
            coarse_position, path = min(position, 127 + min(position >> 5, 128)), ""
            contexts = (
                ((q1 == q2) * 4 + (q2 == q3) * 2 + (q3 == q4)) * 64 + q1,
                q2 * 64 + q1,
                (q2 >> 1) * 32 + (q3 >> 1),
                (q3 >> 1) * 32 + (q4 >> 1),
                (coarse_position >> 2) * 32 + (q1 >> 1),
                coarse_position * 2 + mate,
                fast >> 7,
                (fast >> 8) * 64 + q1,
                (slow >> 9) * 32 + (q1 >> 1),
                (slow >> 9) * 16 + min(mean_jump >> 8, 15),
                total // (position + 1) * 8 + min(bits(position >> 2), 7),
                (((q4 >> 3) * 16 + (q3 >> 2)) * 32 + (q2 >> 1)) * 32 + (q1 >> 1),
            )
            while path in d.node_of:
                entries = d.entries(contexts, 2 ** min(bits(n) + 5, 21) - 1, d.node_of[path])
                rate = 4 + (72 >> (bits(visits[path] >> 12) >> 1))
                visits[path] += 1
                path += str(d.summed(entries, rate))
            out.append(d.symbol_of[path])
        if out[-1] == 10:
            line, mate = position, 1 - mate
            position = level = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = 0
            continue
        level += ((q1 << 6) - level) >> (2 if position > 1 else 0)
        q1, q2, q3, q4 = min((out[-1] - 33) & 255, 63), q1, q2, q3
        if position == 0:
            fast = slow = q1 << 8
        else:
            mean_jump += ((abs(q1 - q2) << 8) - mean_jump) >> 4
            fast += ((q1 << 8) - fast) >> 1
            slow += ((q1 << 8) - slow) >> 5
        total, position = total + q1, position + 1
    return bytes(out)


def _look_up(d, out, match, entries):
    """Step 1 of the text model. A match with length 0 is off."""
    key = bytes(byte | 32 for byte in out[-match.order :].rjust(match.order, b"\0"))
    entry = ("P", match.order, hashed(0, int.from_bytes(key)) % entries)
    if not match.length:
        position, count = d.table[entry], 0
        while count < min(position, 31) and out[position - 1 - count] | 32 == out[-1 - count] | 32:
            count += 1
        if count >= match.order:
            match.position, match.length = position, count
    d.table[entry] = len(out)
    match.guess = out[match.position] if match.length else 0


def _walk_name(d, keys, buckets, guesses, by_match, site, by_site):
    path = ""
    while path in d.node_of:
        if len(path) % 3 == 0:
            in_bucket, chosen = 1, []
            for i, key in enumerate(keys):
                k = hashed(key, 8 * d.node_of[path] + i)
                chosen.append(k % buckets)
                if d.table[k % buckets, 0] != k >> 1:
                    d.table.update({(k % buckets, j): 0 if j else k >> 1 for j in range(8)})
        hs, hl, hn = (guess and d.hint(guess, path) for guess in guesses)
        entries = [(bucket, in_bucket) for bucket in chosen]
        entries += [("M", (by_match * 3 + hs) * 3 + hl), ("N", by_site * 3 + hn)]
        known = sum(8 >> i for i in range(4) if d.table[entries[i]])
        bit = d.mixed(entries, [255] * 6 + [1023] * 2, known * 4 + (hs != 0) * 2 + (hl != 0), 64 + site, 192)
        path, in_bucket = path + str(bit), 2 * in_bucket + bit
    return d.symbol_of[path]


def decode_new_field(d, out, n, state, column, above):
    entries, buckets = 2 ** min(bits(n) + 3, 18), 2 ** min(bits(n) + 4, 20)
    short, long = state.matches
    start, prefix, like_above, like_previous = len(out), 0, 1, 1
    while len(out) == start or (len(out) < n and out[-1:].isalnum()):
        offset, before = len(out) - start, out[-1] if out else 0
        for match in state.matches:
            _look_up(d, out, match, entries)
        guess, length = (long.guess, long.length) if long.length else (short.guess, short.length)
        from_above = above[offset] if offset < len(above) else 0
        from_previous = state.previous[offset] if like_previous and offset < len(state.previous) else 0
        match_state = (min(length >> 2, 4) * 2 + (short.guess == guess)) * 4 + min(offset, 3)
        confidence = "Q", hashed(match_state << 8 | guess, before) % entries
        confident = probability(d.table[confidence]) > 49152
        if confident and d.decode(probability(d.table[confidence])):
            byte = guess
        else:
            column_offset = column << 8 | min(offset, 255)
            keys = [hashed(prefix, state.last), hashed(prefix, state.identifier), prefix]
            keys += [
                guess * 65536 + from_previous * 256 + before,
                column_offset * 512 + like_above * (256 + from_above),
            ]
            keys += [column_offset * 256 + before]
            site = (min(column >> 4, 7) * 2 + (column % 16 != 0)) * 4 + min(offset, 3)
            by_match, by_site = (
                length - length % 2 + confident,
                (site * 2 + (from_previous != 0)) * 2 + like_above,
            )
            guesses = short.guess, long.guess, from_previous or from_above
            byte = _walk_name(d, keys, buckets, guesses, by_match, site, by_site)
        d.table[confidence] = learn(d.table[confidence], byte == guess)
        out.append(byte)
        for match in state.matches:
            goes_on = match.length and match.guess | 32 == byte | 32
            match.position, match.length = match.position + 1, min(match.length + 1, 31) if goes_on else 0
        prefix = hashed(prefix, byte)
        like_above, like_previous = like_above and byte == from_above, like_previous and byte == from_previous


def decode_names(d, effort, n):
    entries, out = 2 ** min(bits(n) + 3, 18), bytearray()
    d.sets["common"] = [262144] * 8
    matches = [SimpleNamespace(order=order, position=0, length=0) for order in (3, 6)]
    state = SimpleNamespace(matches=matches, previous=b"", last=0, identifier=0)
    records = defaultdict(lambda: SimpleNamespace(above=b"", history=0, last_step=0))
    section = word = part = kinds = 0
    while len(out) < n:
        column, start, kind = 256 * section + 16 * word + part, len(out), NEW
        record = records[column]
        if record.above:
            i = hashed(column, (record.history & 63) << 6 | kinds) % entries
            steady = (record.history & 0x5555).bit_count() >= 4 or record.history & 0xAA
            kind = SAME if steady and d.counted("F", i) else STEP if d.counted("F", i + 1) else NEW
        if kind == SAME:
            out += record.above
        elif kind == STEP:
            i = hashed(1024 + column, record.last_step) % entries
            falling, step = d.counted("F", i), d.number("F", i + 1)
            record.last_step = 2 * min(step, 3) + falling
            head, digits = re.fullmatch(rb"(?s)(.*?)(\d{0,12}).", record.above).groups()
            value = b"%d" % (int(digits or 0) + (-step if falling else step))
            out += head + value.zfill(len(digits) * digits.startswith(b"0")) + record.above[-1:]
        else:
            decode_new_field(d, out, n, state, column, record.above)
        if kind != NEW:
            matches[0].length = matches[1].length = 0
        field = bytes(out[start:])
        if kind == NEW and field == record.above:
            kind = SAME
        record.history, kinds = (record.history << 2 | kind) & 0xFFFF, (kinds << 2 | kind) & 63
        record.above, state.previous, state.last = field, field, 0
        for byte in field:
            state.last = hashed(state.last, byte)
        if column < 16:
            state.identifier = state.last
        section, word, part = {
            10: (0, 0, 0),
            9: (min(section + 1, 3), 0, 0),
            32: (section, min(word + 1, 15), 0),
        }.get(field[-1], (section, word, min(part + 1, 15)))
    return bytes(out)


def adaptive(model):
    def stage(coded, side, length, alphabet):
        side = side.rest()
        return model(Decoder(bytes(coded), side[1:]), side[0], length) if side else coded

    return stage


mix, names, quality = map(adaptive, (decode_mix, decode_names, decode_quality))
