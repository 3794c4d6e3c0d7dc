"""GPR files, one module a format, and how they become a survey. docs/gpr-files.md describes them."""
