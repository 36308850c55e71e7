"""The paper's results section, measured: `twin reproduce`."""
