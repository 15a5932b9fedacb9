"""An encoder written from docs/nested-spec.md and a family's JSON file, with none of polarlab."""

import math

P = [0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19, 12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27]
P += [29, 30, 31]


def power_from(value):
    return 2 ** math.ceil(math.log2(value))


def buffer(name, N):
    if name == "natural":
        return list(range(N))
    if name == "reversed":
        return [int(format(i, f"0{int(math.log2(N))}b")[::-1], 2) for i in range(N)]
    return [P[32 * i // N] * N // 32 + i % (N // 32) for i in range(N)]


def check_polynomial(tables, E, K):
    if not tables["detection"]:
        return 1
    payload = max((row["payload"] for row in tables["detection"] if row["payload"] <= K), default=None)
    rows = [row for row in tables["detection"] if row["payload"] == payload and row["redundancy"] <= E - K]
    return int(max(rows, key=lambda row: row["redundancy"])["polynomial"], 16) if rows else None


def mother_length(tables, E, K, B):
    A = max(K + 6 if K < 20 else K + 11, B)
    longest = max(len(mother["order"]) for mother in tables["mothers"])
    N = power_from(E)
    if 16 * E <= 9 * N and 16 * A < 9 * E:
        N //= 2
    N = max(min(N, power_from(8 * A)), 32)
    if longest < N and 17 * longest < 16 * E and 3 * longest < 8 * B:
        return None
    return min(N, longest)


def rate_matching(mother, E, B, N):
    """The sent positions, the barred indices, and the shortened ones."""
    if E >= N:
        J = buffer(mother["repetition"], N)
        return [J[k % N] for k in range(E)], set(), set()
    if mother["puncture_up_to"] * E < 16 * B:
        J = buffer(mother["shortening"], N)
        return J[:E], set(J[E:]), set(J[E:])
    J = buffer(mother["puncturing"], N)
    barred = set(J[: N - E])
    if mother["puncturing"] == "5g":
        barred |= set(range(math.ceil(3 * N / 4 - E / 2 if 4 * E >= 3 * N else 9 * N / 16 - E / 4)))
    return J[N - E :], barred, set()


def row_weights(sent, shortened, N):
    W = [math.inf if i in shortened else 0 for i in range(N)]
    for position in sent:
        W[position] += 1
    h = N // 2
    while h:
        for i in range(N):
            if i // h % 2 == 0:
                W[i], W[i + h] = min(W[i], W[i + h]), W[i] + W[i + h]
        h //= 2
    return W


def with_checks(message, polynomial):
    C = polynomial.bit_length() - 1
    remainder = int("".join(map(str, message)), 2) << C
    while remainder.bit_length() > C:
        remainder ^= polynomial << (remainder.bit_length() - 1 - C)
    return [*message, *((remainder >> power) & 1 for power in reversed(range(C)))]


def interleaved(e):
    R = next(R for R in range(len(e) + 1) if len(e) <= R * (R + 1) // 2)
    rest = list(e)
    rows = []
    for width in range(R, 0, -1):
        rows.append(rest[:width])
        rest = rest[width:]
    return [row[column] for column in range(R) for row in rows if column < len(row)]


def encode(tables, E, message):
    """The word, or None if the family has no code of that size."""
    K = len(message)
    if not tables["least_payload"] <= K <= E or not (polynomial := check_polynomial(tables, E, K)):
        return None
    bits = with_checks(message, polynomial)
    B = len(bits)
    if not (N := mother_length(tables, E, K, B)):
        return None
    [mother] = [mother for mother in tables["mothers"] if len(mother["order"]) == N]
    sent, barred, shortened = rate_matching(mother, E, B, N)
    t = mother["lightest_high_rate" if mother["puncture_up_to"] * E < 16 * B else "lightest_low_rate"]
    t = max(t - (B - K), 0)
    W = row_weights(sent, shortened, N)
    info = [i for i in mother["order"] if i not in barred][-(B + t) :]
    if len(info) < B:
        return None
    while len(info) > B:
        info.remove(min(info, key=lambda i: (W[i], -i)))

    g = int(tables["register"], 16)
    given = dict(zip(sorted(info), bits, strict=True))
    u = []
    w = []
    for i in range(N):
        f = sum((g >> k) & w[i - k] for k in range(1, min(i + 1, g.bit_length()))) % 2
        u.append(given.get(i, 0 if i in shortened else f))
        w.append((f + given.get(i, 0)) % 2)
    ones = [i for i in range(N) if u[i]]
    x = [sum(i & j == j for i in ones) % 2 for j in range(N)]
    return interleaved([x[position] for position in sent])
