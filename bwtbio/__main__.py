from bwtbio.cli import run

run()
