name: Release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    # Programs that are built on Debian 12 run on any current distribution.
    container: rust:1-bookworm
    env:
      DEBFULLNAME: ${{ github.actor }}
      DEBEMAIL: ${{ github.actor }}@users.noreply.github.com
    steps:
      - uses: actions/checkout@v4
      - run: scripts/release release-files
      - name: Check that the tag names this version
        run: test "halflightctl ${GITHUB_REF_NAME#v}" = "$(target/release/halflightctl --version)"
      - uses: actions/upload-artifact@v4
        with:
          name: release-files
          path: release-files

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: release-files
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --notes "See CHANGELOG.md." ./*
        env:
          GH_TOKEN: ${{ github.token }}
