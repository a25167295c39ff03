"""How the pickles and signatures here were made, with commit c330930 on the path.

They stand for what users have stored, so they are never made again. There is one archive for the
oldest supported Optuna, scikit-learn and NumPy, and one for the newest of that time.
"""

import importlib
import inspect
import json
import pickle
import zipfile
from pathlib import Path

import optuna
from scipy.stats import uniform
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

import hs_ask_tell as hs

VARIANTS = {"auto": hs.AutoHSAPA, "tuning": hs.TuningHS} | {
    name.lower(): getattr(hs, name) for name in ("HS", "IHS", "GHS", "SGHS", "SHS", "EHS", "HSAPA")
}


def plain(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "xy")


def conditional(trial):
    if trial.suggest_categorical("kind", ["flat", "deep"]) == "flat":
        return 1 + trial.suggest_int("size", 1, 9)
    return plain(trial)


def studied(sampler, objective, trials, running=False):
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=trials)
    if running:
        objective(study.ask())
    return study


def studies():
    for name in VARIANTS:
        yield f"unused-{name}", hs.HarmonySampler(name, seed=0, **options(name))
        sampler = hs.HarmonySampler(name, seed=0, **options(name))
        yield f"plain-{name}", studied(sampler, plain, 20)
        sampler = hs.HarmonySampler(name, seed=0, **options(name))
        yield f"conditional-{name}", studied(sampler, conditional, 20, running=True)
    yield "default", hs.HSAPASampler()
    yield "paper", studied(hs.HSAPASampler(paper=True, budget=99), plain, 5).sampler
    yield "epsilon", studied(hs.HSAPASampler(epsilon=0.1, decay_index=10, seed=0), plain, 20)
    # Long enough for every part of the default, and ending in a scan of single variables.
    long = studied(hs.HSAPASampler(seed=0), plain, 401)
    while b"Solo" not in pickle.dumps(long.sampler):
        long.optimize(plain, n_trials=40)
    yield "long", long


def options(name):
    return {"hms": 5, "budget": 60} | ({"epsilon": 1e-9} if name == "tuning" else {})


def searches():
    space = {
        "max_depth": hs.Int(1, 5),
        "ccp_alpha": hs.Float(1e-4, 0.1, log=True),
        "criterion": hs.Categorical(["gini", "entropy"]),
        "max_features": uniform(0.5, 0.5),
    }
    for name, variant in VARIANTS.items():
        search = hs.HarmonySearchCV(
            DecisionTreeClassifier(random_state=0),
            [space, {"max_depth": [1, 2]}] if name == "auto" else space,
            n_iter=8,
            cv=2,
            variant=variant,
            variant_params={"hms": 3},
            epsilon=1e-9 if name == "tuning" else None,
            random_state=0,
        )
        yield f"search-{name}", search.fit(*load_iris(return_X_y=True))


def signatures():
    """Yield each public name with its arguments' names, kinds and defaults, or with None."""
    found = {name: getattr(hs, name) for name in hs.__all__}
    found |= {n: getattr(hs, n) for n in ("HSAPASampler", "HarmonySampler", "HarmonySearchCV")}
    for name in ("analysis", "plot", "problems"):
        module = importlib.import_module(f"hs_ask_tell.{name}")
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        listed = [n for n in getattr(module, "__all__", own) if n[0] != "_"]
        found |= {f"{name}.{each}": getattr(module, each) for each in listed}
    for name, cls in list(found.items()):
        for base in getattr(cls, "__mro__", ()):
            if base.__module__.startswith("hs_"):
                found |= {f"{name}.{n}": getattr(cls, n) for n in vars(base) if n[0] != "_"}
    for name, each in sorted(found.items()):
        if inspect.isfunction(each) or (isinstance(each, type) and not issubclass(each, Warning)):
            given = inspect.signature(each.__init__ if hasattr(each, "ask") else each).parameters
            yield name, [[p.name, p.kind.name, repr(p.default)] for p in given.values()]
        else:
            yield name, None


if __name__ == "__main__":
    here = Path(__file__).parent
    archive = here / f"optuna-{optuna.__version__}.zip"
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_LZMA) as file:
        for name, thing in (*studies(), *searches()):
            file.writestr(name, pickle.dumps(thing))
    rows = [f"{json.dumps(name)}: {json.dumps(given)}" for name, given in signatures()]
    text = "{\n" + ",\n".join(rows).replace("<class 'inspect._empty'>", "") + "\n}\n"
    (here.parent / "signatures.json").write_text(text)
