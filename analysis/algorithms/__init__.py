"""The field's algorithms as plain functions on arrays: checked faces of the kernels that the methods use."""
