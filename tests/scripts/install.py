"""Build the tarball in .build/, and install it in .build/collections/."""

from support.ansible import BUILD, install

if __name__ == "__main__":
    install(BUILD)
