"""The spatially uniform steady state of a `System`, and its linear stability.

`uniform_state` finds the state, and `dispersion` linearises about it with the Jacobians from
`derivatives`. `laplace_modes` and `laplace_fem` give the Laplacian's eigenvalues on the domain, at
which `stability` evaluates the growth rates. `critical` finds the parameter value at which
stability changes, and `summary` puts the results into words.
"""
