{
  lib,
  rustPlatform,
  pkg-config,
  gobject-introspection,
  wrapGAppsHook4,
  glib,
  libadwaita,
  libgbm,
  libglvnd,
  libinput,
  libxkbcommon,
  python3,
  seatd,
  udev,
  wayland,
  stdenv,
}:
rustPlatform.buildRustPackage {
  pname = "halflight";
  inherit ((lib.importTOML ../../Cargo.toml).workspace.package) version;
  src = ../..;
  cargoLock.lockFile = ../../Cargo.lock;
  cargoBuildFlags = [
    "--bin=halflight"
    "--bin=halflightd"
    "--bin=halflightctl"
  ];
  # The tests need a session's worth of other programs; ./check runs them.
  doCheck = false;

  nativeBuildInputs = [
    gobject-introspection
    pkg-config
    wrapGAppsHook4
  ];
  buildInputs = [
    glib
    libadwaita
    libgbm
    libinput
    libxkbcommon
    (python3.withPackages (packages: [ packages.pygobject3 ]))
    seatd
    udev
  ];

  postPatch = "patchShebangs scripts session/adapters/gnome/build";
  installPhase = ''
    runHook preInstall
    PREFIX=$out BUILT=target/${stdenv.hostPlatform.rust.cargoShortTarget}/release scripts/install
    mv $out/share/zsh/vendor-completions $out/share/zsh/site-functions
    runHook postInstall
  '';

  # Only the window is a GTK program. The other two load these libraries while they run.
  dontWrapGApps = true;
  postFixup = ''
    wrapGApp $out/bin/halflight-settings
    for program in halflight halflightd; do
      patchelf --add-rpath ${
        lib.makeLibraryPath [
          libgbm
          libglvnd
          wayland
        ]
      } $out/bin/$program
    done
  '';

  passthru.providedSessions = [ "halflight" ];
  meta = {
    description = "Saves display power inside a stated bound on picture quality";
    license = lib.licenses.mit;
    mainProgram = "halflightctl";
    platforms = lib.platforms.linux;
  };
}
