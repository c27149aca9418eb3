"""The layout of neighbourhood signatures: one 64-bit summary of a vertex's neighbour label frequencies (NLF).

Each label has `signature_width` bits, starting at bit `label * width % 64`, and sets one of them per neighbour with
that label until they are full. With over 64 labels, labels share bits. A data vertex can match a query vertex only if
its signature has all the bits of the other's.
"""

MAX_WIDTH = 32


def signature_width(num_labels: int) -> int:
    return min(max(64 // max(num_labels, 1), 1), MAX_WIDTH)
