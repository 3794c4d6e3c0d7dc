"""The suites of `bench`. Each returns titled tables of what it measured."""
