"""Which file in a folder of models is which model."""

from pathlib import Path

from pafline.errors import PaflineError

MODEL_FILES = {
    "detect": "detect.npz",
    "screen": "screen.json",
    "forecast": "forecast.json",
    "beats": "beats.npz",
    "beat_types": "beat_types.npz",
}
_MODEL_ENDINGS = (".npz", ".json", ".keras", ".h5", ".pkl", ".pickle", ".joblib", ".pt", ".onnx")


def find_model_files(folder: Path) -> dict[str, Path]:
    """The model files in a folder, by the model's name. An unknown model file is an error."""
    names = ", ".join(MODEL_FILES.values())
    if not folder.is_dir():
        raise PaflineError(f"{folder}: is no folder. Name one of models, such as results/models.")
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix.lower() in _MODEL_ENDINGS and path.name not in MODEL_FILES.values():
            raise PaflineError(
                f"{path}: is no model that pafline can use. It takes {names}, as its studies write "
                "them. Rename the file, or move it out of the folder."
            )
    files = {name: folder / file for name, file in MODEL_FILES.items() if (folder / file).exists()}
    if not files:
        raise PaflineError(
            f"{folder}: holds none of {names}. Train one with a study, or name no folder, which "
            "gives the shipped models."
        )
    return files
