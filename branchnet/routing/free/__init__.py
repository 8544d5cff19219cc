"""The router for channels at any angle: it relaxes the best free trees under penalties."""
