//! Which of Smithay's handlers serves each interface, and with which check. This stands in for
//! Smithay's `delegate_*` macros, which would go around the guard.

use halflight_extension::{Halflight, HintsData, protocol::*};
use smithay::{
    backend::allocator::dmabuf::Dmabuf,
    input::SeatState,
    reexports::{
        wayland_protocols::{
            ext::{data_control::v1::server::*, idle_notify::v1::server::*, session_lock::v1::server::*},
            wp::{
                content_type::v1::server::*, cursor_shape::v1::server::*, fractional_scale::v1::server::*,
                idle_inhibit::zv1::server::*, keyboard_shortcuts_inhibit::zv1::server::*, linux_dmabuf::zv1::server::*,
                linux_drm_syncobj::v1::server::*, pointer_constraints::zv1::server::*,
                pointer_gestures::zv1::server::*, presentation_time::server::*, primary_selection::zv1::server::*,
                relative_pointer::zv1::server::*, security_context::v1::server::*, single_pixel_buffer::v1::server::*,
                text_input::zv3::server::*, viewporter::server::*,
            },
            xdg::{
                activation::v1::server::*, decoration::zv1::server::*, foreign::zv2::server::*, shell::server::*,
                xdg_output::zv1::server::*,
            },
            xwayland::shell::v1::server::*,
        },
        wayland_protocols_misc::{zwp_input_method_v2::server::*, zwp_virtual_keyboard_v1::server::*},
        wayland_protocols_wlr::{data_control::v1::server::*, layer_shell::v1::server::*},
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, Weak, backend::ClientId,
            protocol::*,
        },
    },
    wayland::{
        selection::{data_device, ext_data_control, primary_selection, wlr_data_control},
        shell::{
            wlr_layer,
            xdg::{self, decoration},
        },
        *,
    },
};

use super::{checks, note_binding, serve_destruction, serve_request};
use crate::state::State;

macro_rules! route {
    (to $handler:ty; $($kind:ident $interface:ty, $data:ty $(, $check:path)?;)+) => {
        $(route!(@$kind $handler, $interface, $data $(, $check)?);)+
    };
    (@global $handler:ty, $interface:ty, $data:ty) => {
        impl GlobalDispatch<$interface, $data> for State {
            fn bind(
                state: &mut Self,
                display: &DisplayHandle,
                client: &Client,
                new: New<$interface>,
                data: &$data,
                init: &mut DataInit<'_, Self>,
            ) {
                <$handler as GlobalDispatch<$interface, $data, Self>>::bind(state, display, client, new, data, init);
                note_binding::<$interface>(state, client);
            }

            fn can_view(client: Client, data: &$data) -> bool {
                <$handler as GlobalDispatch<$interface, $data, Self>>::can_view(client, data)
            }
        }
    };
    (@object $handler:ty, $interface:ty, $data:ty) => {
        route!(@object $handler, $interface, $data, checks::none);
    };
    (@object $handler:ty, $interface:ty, $data:ty, $check:path) => {
        impl Dispatch<$interface, $data> for State {
            fn request(
                state: &mut Self,
                client: &Client,
                resource: &$interface,
                request: <$interface as Resource>::Request,
                data: &$data,
                display: &DisplayHandle,
                init: &mut DataInit<'_, Self>,
            ) {
                let opcode = request.opcode();
                serve_request(state, client, resource, (request, opcode), $check, |state, request| {
                    <$handler as Dispatch<$interface, $data, Self>>::request(state, client, resource, request, data, display, init);
                });
            }

            fn destroyed(state: &mut Self, client: ClientId, resource: &$interface, data: &$data) {
                serve_destruction(state, &client, resource, |state| {
                    <$handler as Dispatch<$interface, $data, Self>>::destroyed(state, client.clone(), resource, data);
                });
            }
        }
    };
}

route! {
    to compositor::CompositorState;
    global wl_compositor::WlCompositor, ();
    global wl_subcompositor::WlSubcompositor, ();
    object wl_callback::WlCallback, ();
    object wl_compositor::WlCompositor, ();
    object wl_region::WlRegion, compositor::RegionUserData, checks::region;
    object wl_subcompositor::WlSubcompositor, (), checks::subcompositor;
    object wl_subsurface::WlSubsurface, compositor::SubsurfaceUserData, checks::subsurface;
    object wl_surface::WlSurface, compositor::SurfaceUserData, checks::surface;
}
route! {
    to shm::ShmState;
    global wl_shm::WlShm, ();
    object wl_shm::WlShm, ();
    object wl_shm_pool::WlShmPool, shm::ShmPoolUserData, checks::pool;
    object wl_buffer::WlBuffer, shm::ShmBufferUserData;
}
route! {
    to dmabuf::DmabufState;
    global zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1, dmabuf::DmabufGlobalData;
    object zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1, dmabuf::DmabufData;
    object zwp_linux_buffer_params_v1::ZwpLinuxBufferParamsV1, dmabuf::DmabufParamsData;
    object zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1, dmabuf::DmabufFeedbackData;
    object wl_buffer::WlBuffer, Dmabuf;
}
route! {
    to drm_syncobj::DrmSyncobjState;
    global wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1, drm_syncobj::DrmSyncobjGlobalData;
    object wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1, ();
    object wp_linux_drm_syncobj_surface_v1::WpLinuxDrmSyncobjSurfaceV1, drm_syncobj::DrmSyncobjSurfaceData;
    object wp_linux_drm_syncobj_timeline_v1::WpLinuxDrmSyncobjTimelineV1, drm_syncobj::DrmSyncobjTimelineData;
}
route! {
    to keyboard_shortcuts_inhibit::KeyboardShortcutsInhibitState;
    global zwp_keyboard_shortcuts_inhibit_manager_v1::ZwpKeyboardShortcutsInhibitManagerV1, ();
    object zwp_keyboard_shortcuts_inhibit_manager_v1::ZwpKeyboardShortcutsInhibitManagerV1, ();
    object zwp_keyboard_shortcuts_inhibitor_v1::ZwpKeyboardShortcutsInhibitorV1, keyboard_shortcuts_inhibit::KeyboardShortcutsInhibitorUserData;
}
route! {
    to single_pixel_buffer::SinglePixelBufferState;
    global wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1, ();
    object wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1, ();
    object wl_buffer::WlBuffer, single_pixel_buffer::SinglePixelBufferUserData;
}
route! {
    to viewporter::ViewporterState;
    global wp_viewporter::WpViewporter, ();
    object wp_viewporter::WpViewporter, ();
}
route! {
    to viewporter::ViewportState;
    object wp_viewport::WpViewport, viewporter::ViewportState, checks::viewport;
}
route! {
    to fractional_scale::FractionalScaleManagerState;
    global wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1, ();
    object wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1, ();
    object wp_fractional_scale_v1::WpFractionalScaleV1, Weak<wl_surface::WlSurface>;
}
route! {
    to content_type::ContentTypeState;
    global wp_content_type_manager_v1::WpContentTypeManagerV1, ();
    object wp_content_type_manager_v1::WpContentTypeManagerV1, ();
    object wp_content_type_v1::WpContentTypeV1, content_type::ContentTypeUserData;
}
route! {
    to presentation::PresentationState;
    global wp_presentation::WpPresentation, u32;
    object wp_presentation::WpPresentation, u32;
}
route! {
    to presentation::PresentationFeedbackState;
    object wp_presentation_feedback::WpPresentationFeedback, ();
}
route! {
    to Halflight;
    global halflight_hints_manager_v1::HalflightHintsManagerV1, ();
    object halflight_hints_manager_v1::HalflightHintsManagerV1, ();
    object halflight_hints_v1::HalflightHintsV1, HintsData;
}
route! {
    to xdg::XdgShellState;
    global xdg_wm_base::XdgWmBase, ();
    object xdg_wm_base::XdgWmBase, xdg::XdgWmBaseUserData;
    object xdg_positioner::XdgPositioner, xdg::XdgPositionerUserData, checks::positioner;
    object xdg_surface::XdgSurface, xdg::XdgSurfaceUserData, checks::window;
    object xdg_toplevel::XdgToplevel, xdg::XdgShellSurfaceUserData;
    object xdg_popup::XdgPopup, xdg::XdgShellSurfaceUserData;
}
route! {
    to decoration::XdgDecorationState;
    global zxdg_decoration_manager_v1::ZxdgDecorationManagerV1, decoration::XdgDecorationManagerGlobalData;
    object zxdg_decoration_manager_v1::ZxdgDecorationManagerV1, ();
    object zxdg_toplevel_decoration_v1::ZxdgToplevelDecorationV1, xdg::ToplevelSurface;
}
route! {
    to xdg_foreign::XdgForeignState;
    global zxdg_exporter_v2::ZxdgExporterV2, ();
    global zxdg_importer_v2::ZxdgImporterV2, ();
    object zxdg_exporter_v2::ZxdgExporterV2, (), checks::exporter;
    object zxdg_importer_v2::ZxdgImporterV2, ();
    object zxdg_exported_v2::ZxdgExportedV2, xdg_foreign::XdgExportedUserData;
    object zxdg_imported_v2::ZxdgImportedV2, xdg_foreign::XdgImportedUserData, checks::imported;
}
route! {
    to xdg_activation::XdgActivationState;
    global xdg_activation_v1::XdgActivationV1, ();
    object xdg_activation_v1::XdgActivationV1, ();
    object xdg_activation_token_v1::XdgActivationTokenV1, xdg_activation::ActivationTokenData;
}
route! {
    to wlr_layer::WlrLayerShellState;
    global zwlr_layer_shell_v1::ZwlrLayerShellV1, wlr_layer::WlrLayerShellGlobalData;
    object zwlr_layer_shell_v1::ZwlrLayerShellV1, ();
    object zwlr_layer_surface_v1::ZwlrLayerSurfaceV1, wlr_layer::WlrLayerSurfaceUserData;
}
route! {
    to session_lock::SessionLockManagerState;
    global ext_session_lock_manager_v1::ExtSessionLockManagerV1, session_lock::SessionLockManagerGlobalData;
    object ext_session_lock_manager_v1::ExtSessionLockManagerV1, ();
    object ext_session_lock_surface_v1::ExtSessionLockSurfaceV1, session_lock::ExtLockSurfaceUserData;
}
route! {
    to xwayland_shell::XWaylandShellState;
    global xwayland_shell_v1::XwaylandShellV1, ();
    object xwayland_shell_v1::XwaylandShellV1, ();
    object xwayland_surface_v1::XwaylandSurfaceV1, xwayland_shell::XWaylandSurfaceUserData;
}
route! {
    to output::OutputManagerState;
    global wl_output::WlOutput, output::WlOutputData;
    global zxdg_output_manager_v1::ZxdgOutputManagerV1, ();
    object wl_output::WlOutput, output::OutputUserData;
    object zxdg_output_manager_v1::ZxdgOutputManagerV1, ();
    object zxdg_output_v1::ZxdgOutputV1, output::XdgOutputUserData;
}
route! {
    to SeatState<State>;
    global wl_seat::WlSeat, seat::SeatGlobalData<State>;
    object wl_seat::WlSeat, seat::SeatUserData<State>;
    object wl_keyboard::WlKeyboard, seat::KeyboardUserData<State>;
    object wl_pointer::WlPointer, seat::PointerUserData<State>, checks::pointer;
    object wl_touch::WlTouch, seat::TouchUserData<State>;
}
route! {
    to cursor_shape::CursorShapeManagerState;
    global wp_cursor_shape_manager_v1::WpCursorShapeManagerV1, ();
    object wp_cursor_shape_manager_v1::WpCursorShapeManagerV1, ();
    object wp_cursor_shape_device_v1::WpCursorShapeDeviceV1, cursor_shape::CursorShapeDeviceUserData<State>;
}
route! {
    to pointer_constraints::PointerConstraintsState;
    global zwp_pointer_constraints_v1::ZwpPointerConstraintsV1, ();
    object zwp_pointer_constraints_v1::ZwpPointerConstraintsV1, ();
    object zwp_confined_pointer_v1::ZwpConfinedPointerV1, pointer_constraints::PointerConstraintUserData<State>;
    object zwp_locked_pointer_v1::ZwpLockedPointerV1, pointer_constraints::PointerConstraintUserData<State>;
}
route! {
    to pointer_gestures::PointerGesturesState;
    global zwp_pointer_gestures_v1::ZwpPointerGesturesV1, ();
    object zwp_pointer_gestures_v1::ZwpPointerGesturesV1, ();
    object zwp_pointer_gesture_hold_v1::ZwpPointerGestureHoldV1, pointer_gestures::PointerGestureUserData<State>;
    object zwp_pointer_gesture_pinch_v1::ZwpPointerGesturePinchV1, pointer_gestures::PointerGestureUserData<State>;
    object zwp_pointer_gesture_swipe_v1::ZwpPointerGestureSwipeV1, pointer_gestures::PointerGestureUserData<State>;
}
route! {
    to relative_pointer::RelativePointerManagerState;
    global zwp_relative_pointer_manager_v1::ZwpRelativePointerManagerV1, ();
    object zwp_relative_pointer_manager_v1::ZwpRelativePointerManagerV1, ();
    object zwp_relative_pointer_v1::ZwpRelativePointerV1, relative_pointer::RelativePointerUserData<State>;
}
route! {
    to text_input::TextInputManagerState;
    global zwp_text_input_manager_v3::ZwpTextInputManagerV3, ();
    object zwp_text_input_manager_v3::ZwpTextInputManagerV3, ();
    object zwp_text_input_v3::ZwpTextInputV3, text_input::TextInputUserData, checks::text_input;
}
route! {
    to input_method::InputMethodManagerState;
    global zwp_input_method_manager_v2::ZwpInputMethodManagerV2, input_method::InputMethodManagerGlobalData;
    object zwp_input_method_manager_v2::ZwpInputMethodManagerV2, ();
    object zwp_input_method_v2::ZwpInputMethodV2, input_method::InputMethodUserData<State>;
    object zwp_input_method_keyboard_grab_v2::ZwpInputMethodKeyboardGrabV2, input_method::InputMethodKeyboardUserData<State>;
    object zwp_input_popup_surface_v2::ZwpInputPopupSurfaceV2, input_method::InputMethodPopupSurfaceUserData;
}
route! {
    to virtual_keyboard::VirtualKeyboardManagerState;
    global zwp_virtual_keyboard_manager_v1::ZwpVirtualKeyboardManagerV1, virtual_keyboard::VirtualKeyboardManagerGlobalData;
    object zwp_virtual_keyboard_manager_v1::ZwpVirtualKeyboardManagerV1, ();
}
route! {
    to idle_inhibit::IdleInhibitManagerState;
    global zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1, ();
    object zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1, ();
    object zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1, idle_inhibit::inhibitor::IdleInhibitorState;
}
route! {
    to idle_notify::IdleNotifierState<State>;
    global ext_idle_notifier_v1::ExtIdleNotifierV1, ();
    object ext_idle_notifier_v1::ExtIdleNotifierV1, ();
    object ext_idle_notification_v1::ExtIdleNotificationV1, idle_notify::IdleNotificationUserData;
}
route! {
    to data_device::DataDeviceState;
    global wl_data_device_manager::WlDataDeviceManager, ();
    object wl_data_device_manager::WlDataDeviceManager, ();
    object wl_data_device::WlDataDevice, data_device::DataDeviceUserData;
    object wl_data_source::WlDataSource, data_device::DataSourceUserData, checks::source;
}
route! {
    to primary_selection::PrimarySelectionState;
    global zwp_primary_selection_device_manager_v1::ZwpPrimarySelectionDeviceManagerV1, primary_selection::PrimaryDeviceManagerGlobalData;
    object zwp_primary_selection_device_manager_v1::ZwpPrimarySelectionDeviceManagerV1, ();
    object zwp_primary_selection_device_v1::ZwpPrimarySelectionDeviceV1, primary_selection::PrimaryDeviceUserData;
    object zwp_primary_selection_source_v1::ZwpPrimarySelectionSourceV1, primary_selection::PrimarySourceUserData, checks::source;
}
route! {
    to wlr_data_control::DataControlState;
    global zwlr_data_control_manager_v1::ZwlrDataControlManagerV1, wlr_data_control::DataControlManagerGlobalData;
    object zwlr_data_control_manager_v1::ZwlrDataControlManagerV1, wlr_data_control::DataControlManagerUserData;
    object zwlr_data_control_device_v1::ZwlrDataControlDeviceV1, wlr_data_control::DataControlDeviceUserData;
    object zwlr_data_control_source_v1::ZwlrDataControlSourceV1, wlr_data_control::DataControlSourceUserData, checks::source;
}
route! {
    to ext_data_control::DataControlState;
    global ext_data_control_manager_v1::ExtDataControlManagerV1, ext_data_control::ExtDataControlManagerGlobalData;
    object ext_data_control_manager_v1::ExtDataControlManagerV1, ext_data_control::ExtDataControlManagerUserData;
    object ext_data_control_device_v1::ExtDataControlDeviceV1, ext_data_control::ExtDataControlDeviceUserData;
    object ext_data_control_source_v1::ExtDataControlSourceV1, ext_data_control::ExtDataControlSourceUserData, checks::source;
}
route! {
    to security_context::SecurityContextState;
    global wp_security_context_manager_v1::WpSecurityContextManagerV1, security_context::SecurityContextGlobalData;
    object wp_security_context_manager_v1::WpSecurityContextManagerV1, ();
    object wp_security_context_v1::WpSecurityContextV1, security_context::SecurityContextUserData;
}
