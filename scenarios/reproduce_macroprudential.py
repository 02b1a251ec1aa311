"""The experiments of `macroprudential`: figures, and a table of findings with their verdicts.

It takes a minute or two. Add --full for the whole design.
"""

import sys

import desim

if __name__ == "__main__":
    findings = desim.reproduce("macroprudential", full="--full" in sys.argv)
    print(findings)
