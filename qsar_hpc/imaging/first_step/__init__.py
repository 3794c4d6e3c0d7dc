"""The paper's first Gauss-Newton step from free space, with no wave solve and no stored matrix."""
