from ._classes import UnknownClassError as UnknownClassError
from ._container import is_model_file as is_model_file
from ._model_file import load_model as load_model
from ._model_file import model_writer as model_writer
from ._model_file import named_code as named_code
from ._model_file import save_model as save_model
