"""The stage of docs/format/relatives.md."""

from collections import defaultdict

from .models import Decoder, bits, learn, probability

G, NONE, MARGIN = 0x1E3779B97F4A7C15, 256, 128


def spread(x):
    return x * G % 2**64 >> 32


def class_of(x):
    top = bits(x | 2) - 2
    return min(2 * top + (x >> top), 15)


def compare(text, distance):
    """The relative's cost, mismatches and distance, or None if it is too remote."""
    differs = [text[-i] != text[-i - distance] for i in range(1, MARGIN + 1)]
    if sum(differs[:32]) + sum(differs[:16]) + 2 * sum(differs[:6]) > 36:
        return None
    costs = []
    for reach in range(16, MARGIN + 1, 16):
        costs.append(MARGIN + 4 * sum(differs[:6]) + 8 * sum(differs[:reach]) - reach)
        if reach % 32 == 0 and costs[-1] > min(costs) + 16:
            break
    return min(costs), sum(differs[:32]), distance


def elect(text, pool, width, entries):
    """`entries` are those of both seeds' buckets, each with its seed's key."""
    distances = {distance for _, _, distance in pool} | {width}
    distances |= {(len(text) - entry) % 2**24 for key, entry in entries if entry >> 24 == key % 128}
    reachable = (distance for distance in distances if 0 < distance <= min(len(text) - MARGIN, 2**24 - 1))
    return sorted(filter(None, (compare(text, distance) for distance in reachable)))[:8]


def poll(pool, guesses):
    """rival, second, votes, rival_votes and lead."""
    others = [*dict.fromkeys(guess for guess in guesses if guess != guesses[0]), NONE, NONE]
    if others[0] == NONE:
        return NONE, NONE, max(len(guesses) - 1, 0), 0, 0
    lead = 1 + class_of((pool[guesses.index(others[0])][0] - pool[0][0]) >> 1)
    return others[0], others[1], guesses.count(guesses[0]) - 1, guesses.count(others[0]) - 1, lead


def walk(d, slots, guess, rival, second, by_remoteness, rate):
    def hint(symbol):
        return 0 if symbol == NONE else d.hint(symbol, path)

    path = ""
    while path in d.node_of:
        if guess != NONE and d.paths[guess][:-1] == path:
            path += "10"[int(d.paths[guess][-1])]
            continue
        hints = 3 * hint(rival) + hint(second)
        entries = [slot + d.node_of[path] for slot in slots[:7]] + [slots[7] + hints]
        path += str(d.mixed(entries, [255] * 8, 33 + hints, by_remoteness, rate))
    return d.symbol_of[path]


def decode(d, effort, n, width, first_insertion, k):
    sure, patience, most = {1: (56000, 64, 20), 2: (65000, 8, 22)}[effort]
    mask, place_mask = 2 ** min(bits(n) + 6, most) - 1, 2 ** min(bits(n) + 2, 23) - 1
    shifts = min(-(-64 // k), 32), -(-64 // (3 * k + 1))
    d.sets["common"] = [174762] * 8
    out, text, places, pool, seeds = bytearray(), bytearray(MARGIN), defaultdict(int), [], [0, 0]
    starts, columns = [0] * (MARGIN + 1), [0] * MARGIN
    column = inserted = recent = misses = run = waited = 0

    def slots_of(first, contexts):
        return [spread(16 * context + table + 1) & mask for table, context in enumerate(contexts, first)]

    while len(out) < n:
        sources = [len(text) - distance for _, _, distance in pool]
        guesses = [out[min(starts[source] + inserted, starts[source + 1] - 1)] for source in sources]
        guess, last, site = guesses[0] if pool else NONE, recent % 256, 4 * column + min(inserted, 3)
        rival, second, votes, rival_votes, lead = poll(pool, guesses)
        remoteness, rate = class_of(pool[0][1]) if pool else 0, 40 + (160 >> bits(len(out) >> 13))
        gate = 8 * site + (spread((guess * 256 + last) * 2 + (run > 15)) >> (27 if column else 20)) & mask
        is_sure, hit = bool(pool) and probability(d.table[gate]) > sure, 0
        if is_sure:
            hit = d.decode(probability(d.table[gate]))
            d.table[gate] = learn(d.table[gate], hit)
        elif pool:
            contexts = (
                (class_of(max(MARGIN - pool[0][0], 0) >> 1) * 16 + class_of(run)) * 32 + lead,
                (((votes * 8 + rival_votes) * 16 + len(pool)) * 16 + (lead + 1) // 2) * 4 + remoteness // 4,
                site * 512 + guess,
                (guess * 512 + rival) * 256 + last * (misses % 2),
                misses % 256 * 16 + class_of(misses.bit_count()),
                recent * 256 + guess,
                ((site * 512 + guess) * 512 + rival) * 4 + remoteness // 4,
            )
            hit = d.mixed([gate, *slots_of(1, contexts)], [255] * 8, remoteness, 16 + lead, rate)
        symbol = guess
        if not hit:
            contexts = (
                *(last, guess * 4 + remoteness // 4, site, site * 512 + guess, site * 256 + last, recent),
                *(rival * 512 + guess, (lead * 8 + rival_votes) * 4 + remoteness // 4),
            )
            symbol = walk(
                d, slots_of(8, contexts), guess, rival, second, 42 + remoteness if pool else 58, rate
            )
        out.append(symbol)
        recent, misses, run = (recent << 8 | symbol) % 2**24, (2 * misses + 1 - hit) % 2**32, (run + 1) * hit
        if symbol >= first_insertion:
            inserted += 1
            continue

        columns.append(column or len(text))
        text.append(symbol)
        starts.append(len(out))
        inserted, column = 0, (column + 1) % width if width else 0
        seeds = [
            ((seed << shift) + (symbol + 1) * G) % 2**64 for seed, shift in zip(seeds, shifts, strict=True)
        ]
        if not (is_sure and hit):
            keys = [spread(column * G ^ seed ^ seed >> 29) for seed in seeds]
            buckets, waited = [(key, 8 * (key >> 7) & place_mask) for key in keys], waited + 1
            if not hit or waited >= patience:
                entries = [(key, places[bucket + i]) for key, bucket in buckets for i in range(8)]
                pool, waited = elect(text, pool, width, entries), 0
            for key, bucket in buckets:
                places[bucket + spread(len(text)) % 8] = key % 128 << 24 | len(text) % 2**24
        if not width and pool and pool[0][1] < 24:
            column = columns[len(text) - pool[0][2]]
    return bytes(out)


def relatives(coded, side, length, alphabet):
    settings, side = [side.number() for _ in range(3)], side.rest()
    return decode(Decoder(bytes(coded), side[1:]), side[0], length, *settings) if side else coded
