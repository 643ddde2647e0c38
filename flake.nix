{
  description = "Halflight: spends less on a laptop's display without the user seeing it";

  inputs.nixpkgs.url = "github:NixOS/nixpkgs/nixos-unstable";

  outputs =
    { self, nixpkgs }:
    {
      packages = nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-linux" ] (system: {
        default = nixpkgs.legacyPackages.${system}.callPackage ./dist/nix/package.nix { };
      });

      nixosModules.default = import ./dist/nix/module.nix self;
    };
}
