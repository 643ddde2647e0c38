flake:
{
  config,
  lib,
  pkgs,
  ...
}:
let
  cfg = config.services.halflight;
  toml = pkgs.formats.toml { };
in
{
  options.services.halflight = {
    enable = lib.mkEnableOption "Halflight, which saves display power";
    package = lib.mkOption {
      type = lib.types.package;
      default = flake.packages.${pkgs.stdenv.hostPlatform.system}.default;
      defaultText = lib.literalMD "that of this flake";
      description = "The package to use.";
    };
    session = lib.mkEnableOption "Halflight's own compositor as a choice at login";
    settings = lib.mkOption {
      inherit (toml) type;
      default = { };
      example = {
        output."eDP-1".battery_rate = 60;
      };
      description = "Settings for all users, as in halflight-config(5).";
    };
  };

  config = lib.mkIf cfg.enable {
    environment.systemPackages = [ cfg.package ];
    environment.etc."xdg/halflight/config.toml".source = toml.generate "halflight.toml" cfg.settings;
    services.dbus.packages = [ cfg.package ];
    services.displayManager.sessionPackages = lib.optional cfg.session cfg.package;
    services.upower.enable = lib.mkDefault true;
    systemd.packages = [ cfg.package ];
    systemd.paths.halflight-seat.wantedBy = [ "paths.target" ];
    systemd.user.services.halflightd.wantedBy = [ "graphical-session.target" ];
  };
}
