<?xml version="1.0" encoding="UTF-8"?>
<protocol name="halflight_hints_v1">
  <copyright>
    Copyright © 2026 The Halflight authors

    SPDX-License-Identifier: MIT
  </copyright>

  <description summary="hints for a compositor that saves display power">
    A compositor can lower a panel's backlight and brighten the pixels to
    match, and lower the refresh rate when little moves. This protocol lets a
    client say what wp_content_type_v1 cannot: that a surface holds text, that
    it must not be changed at all, its exact frame rate, and what light its
    coming frames will need.

    A hint can only ask for more quality, or reveal what is coming. It never
    takes the picture outside the bound that the user chose. It counts only
    while some part of its surface is visible, and may then affect the whole
    output.

    There are no events. The backlight follows from every client's pixels, so
    reporting it would tell one client about another.

    The key words "must", "should" and "may" are to be read as in RFC 2119.
    Compatible changes raise the interfaces' version; any other makes a new
    protocol.
  </description>

  <interface name="halflight_hints_manager_v1" version="1">
    <description summary="gives surfaces their hints">
      This global makes halflight_hints_v1 objects.
    </description>

    <enum name="error">
      <entry name="already_constructed" value="0" summary="the surface already has a hints object"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="destroy the manager">
        Objects that it has made are not affected.
      </description>
    </request>

    <request name="get_hints">
      <description summary="make the hints object of a surface">
        If the surface already has one, the already_constructed error is
        raised.
      </description>
      <arg name="id" type="new_id" interface="halflight_hints_v1"/>
      <arg name="surface" type="object" interface="wl_surface"/>
    </request>
  </interface>

  <interface name="halflight_hints_v1" version="1">
    <description summary="the hints of one surface">
      All state here is double-buffered, see wl_surface.commit. At first there
      is no content, no frame rate and no need.

      Once the wl_surface is destroyed, any request but destroy raises the
      no_surface error.
    </description>

    <enum name="error">
      <entry name="no_surface" value="0" summary="the wl_surface was destroyed"/>
      <entry name="invalid_content" value="1" summary="the content is not in the enum"/>
      <entry name="invalid_frame_rate" value="2" summary="the frame rate is out of range"/>
      <entry name="invalid_needs" value="3" summary="the array of needs is malformed or out of range"/>
      <entry name="flood" value="4" summary="the object got more than 10000 requests within a second"/>
    </enum>

    <enum name="content">
      <entry name="none" value="0" summary="nothing is said"/>
      <entry name="text" value="1" summary="text or user interface, whose fine detail matters most"/>
      <entry name="colour_critical" value="2" summary="pixels, light and refresh rate must not be changed"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="remove the hints">
        The surface has no hints from its next commit on.
      </description>
    </request>

    <request name="set_content">
      <description summary="say what the surface shows">
        Where wp_content_type_v1 also gives a type, the one that asks for the
        better picture holds, and otherwise that type.

        To reach colour_critical unseen, a compositor may take a few seconds.

        A value that is not in the enum raises the invalid_content error.
      </description>
      <arg name="content" type="uint" enum="content"/>
    </request>

    <request name="set_frame_rate">
      <description summary="give the exact frame rate">
        While the surface moves, it shows numerator / denominator frames a
        second, such as 24000 / 1001. The compositor should then refresh at a
        whole multiple of that, without measuring it first.

        A numerator of zero removes the frame rate. Otherwise the rate must be
        from 1 to 1000, or the invalid_frame_rate error is raised.
      </description>
      <arg name="numerator" type="uint"/>
      <arg name="denominator" type="uint"/>
    </request>

    <request name="set_needs">
      <description summary="announce frames that will need light">
        A compositor learns of a frame only as it shows it, so the first frame
        after a cut is shown with light that was chosen for another scene. A
        client that knows what is coming can announce such frames. It should do
        so eight seconds ahead, and again after a pause or a seek.

        The array holds pairs of 32-bit unsigned integers in the machine's
        byte order. The first is the time until the frame is presented, in
        milliseconds from the commit that applies this request, up to 3600000.
        The second is the light that the frame needs when its pixels are left
        as they are, in thousandths of the user's brightness, up to 1000. A
        client that does not know should give 1000.

        The array replaces all earlier needs, and an empty one removes them.
        Later commits do not move their times.

        If the array has more than 64 pairs, a part of a pair, or a number out
        of range, the invalid_needs error is raised.
      </description>
      <arg name="needs" type="array"/>
    </request>
  </interface>
</protocol>
