"""The paper's numerical results, redone. It sits beside the commands, and nothing imports it."""
