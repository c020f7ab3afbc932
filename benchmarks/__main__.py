"""Run the benchmarks that are named, or all but the slowest: python -m benchmarks [NAME...]"""

import compileall
import subprocess
import sys

import seqmodels
from benchmarks.harness import machine

USUAL = {
    "python": "vs_python",
    "hmmlearn": "vs_hmmlearn",
    "real-models": "real_models",
    "emissions": "emissions",
    "dynamax": "vs_dynamax",
    "scaling": "scaling",
    "sparse": "sparse",
    "growth": "growth",
    "limits": "limits",
    "taggers": "vs_taggers",
    "pynini": "vs_pynini",
    "kenlm": "vs_kenlm",
    "symspellpy": "vs_symspellpy",
    "phonetisaurus": "vs_phonetisaurus",
    "rustling": "vs_rustling",
    "dtaidistance": "vs_dtaidistance",
    "systran": "vs_systran",
    "eflomal": "vs_eflomal",
    "thot": "vs_thot",
    "raw-text": "raw_text",
    "reuse": "reuse",
    "dask": "on_dask",
    "translation": "translation",
}
MODULES = USUAL | {
    "crfsuite": "vs_crfsuite",
    "encoder": "encoder",
    "encoder-accuracy": "encoder accuracy",
    "europarl": "europarl",
    "eflomal-europarl": "vs_eflomal Europarl",
    "phrases-tenfold": "translation tenfold",
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(USUAL)
    if unknown := set(names) - set(MODULES):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from: {' '.join(MODULES)}.")
    compileall.compile_dir(seqmodels.__path__[0], quiet=1)  # as pip has done for the peers
    print(machine(), flush=True)
    # A process each, so that no peer's threads or memory outlast its turn.
    commands = ([sys.executable, "-m", *f"benchmarks.{MODULES[name]}".split()] for name in names)
    sys.exit(max(subprocess.run(command).returncode for command in commands))
