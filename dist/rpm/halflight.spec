# Packs a tree that scripts/install has staged. scripts/release gives it `tree`, `version` and, for the package that
# has the compositor, `--with compositor`.
%bcond_with compositor

# The window and the GNOME Shell extension are optional, so what they need is not required.
%global __requires_exclude_from ^/usr/(share/.*|bin/halflight-settings)$
%global __provides_exclude_from ^/usr/share/.*$
%global _build_id_links none
%global debug_package %{nil}
# The programs come stripped, and Debian's scripts for this step do not run under its own shell.
%global __os_install_post %{nil}

%if %{with compositor}
Name: halflight
Summary: Wayland compositor and session service that save display power
Conflicts: halflight-service
Requires: libEGL.so.1()(64bit), libGLESv2.so.2()(64bit), xkeyboard-config
Recommends: foot, fuzzel, swaylock, xorg-x11-server-Xwayland
%else
Name: halflight-service
Summary: Saves display power on GNOME, Plasma, X11 and wlroots desktops
Conflicts: halflight
%endif
Version: %{version}
Release: 1
License: MIT
Recommends: libadwaita, python3-gobject, upower
Suggests: kwin-devel

%description
Halflight watches what is on screen, turns the backlight down, opens the pixels
to match, and lowers the refresh rate when little moves, inside a stated bound
on picture quality.

%install
cp -a '%{tree}/.' '%{buildroot}'
cd '%{buildroot}/usr/share'
mv zsh/vendor-completions zsh/site-functions
gzip -9n man/man?/*
mkdir -p licenses/%{name}
mv doc/halflight/LICENSE licenses/%{name}

%post
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload && systemctl start halflight-seat.path || :
fi

%preun
if [ "$1" = 0 ] && [ -d /run/systemd/system ]; then
    systemctl stop halflight-seat.path || :
fi

%files
%license /usr/share/licenses/%{name}
%doc /usr/share/doc/halflight
/usr/bin/halflight*
/usr/lib/systemd/system/halflight*
/usr/lib/systemd/system/paths.target.wants/halflight*
/usr/lib/systemd/user/halflight*
/usr/share/applications/*
/usr/share/bash-completion/completions/*
/usr/share/dbus-1/services/*
/usr/share/fish/vendor_completions.d/*
/usr/share/gnome-shell/extensions/*
/usr/share/halflight
/usr/share/man/man1/*
/usr/share/man/man5/*
/usr/share/plasma/plasmoids/*
/usr/share/zsh/site-functions/*
%if %{with compositor}
/usr/share/wayland-sessions/*
/usr/share/xdg-desktop-portal/*
%endif
