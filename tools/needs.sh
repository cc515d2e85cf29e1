# Shell functions for the scripts that build for other systems.

# needs PROGRAM PACKAGE...: stop unless the program is there, and name the packages that bring it.
needs() {
    command -v "$1" >/dev/null || {
        printf '%s was not found. ' "$1" >&2
        shift
        echo "On Debian: apt-get install $*" >&2
        exit 1
    }
}

# conda_create FOLDER ARGUMENT...: install packages from conda-forge in a new folder.
conda_create() {
    conda=$(command -v micromamba || command -v mamba) || {
        echo "micromamba was not found. It fetches Python from conda-forge; see mamba.readthedocs.io." >&2
        exit 1
    }
    "$conda" create --quiet --yes --override-channels --channel conda-forge --prefix "$@"
}
