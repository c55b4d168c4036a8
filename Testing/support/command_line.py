"""The command line, in this process."""

from NonRigidMosaicLib.cli.main import main


def command(*words):
    return main([str(word) for word in words])
