"""The packages to install. The editor offers the examples, so they go in as one more."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["branchnet*"]), "branchnet.examples"],
    package_dir={"branchnet.examples": "examples"},
)
