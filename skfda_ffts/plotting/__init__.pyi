from ._curves import plot_forecast as plot_forecast
from ._curves import plot_rainbow as plot_rainbow
from ._effects import plot_effect as plot_effect
from ._effects import plot_selection as plot_selection
from ._kernels import plot_kernel as plot_kernel
from ._kernels import plot_scree as plot_scree
from ._regions import plot_influence as plot_influence
from ._regions import plot_sparse_surface as plot_sparse_surface
