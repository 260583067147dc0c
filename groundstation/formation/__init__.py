"""The vehicles taken together: separation, control error, the state now and the predicted one."""
