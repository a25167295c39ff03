"""`python -m hs_shell` is `hs-ask-tell`."""

from hs_shell import main

if __name__ == "__main__":
    main()
