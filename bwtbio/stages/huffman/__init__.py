"""Huffman coders, and the prefix codes and bit fields that they are made of."""
