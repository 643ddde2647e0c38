/*
 * A grey window that gives every hint: that it is text, its frame rate, and a frame to come.
 * It ends when it is closed. build-c, beside this file, compiles it.
 */
#define _GNU_SOURCE
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <wayland-client.h>

#include "halflight-hints-v1.h"
#include "xdg-shell.h"

enum { SIDE = 128, BYTES = 4 * SIDE * SIDE };

static struct wl_compositor *compositor;
static struct wl_shm *shm;
static struct xdg_wm_base *shell;
static struct halflight_hints_manager_v1 *manager;
static struct wl_buffer *buffer;
static bool closed;

static void give_hints(struct wl_surface *surface)
{
	struct halflight_hints_v1 *hints = halflight_hints_manager_v1_get_hints(manager, surface);
	/* In 1.5 s comes a frame that needs 90% of the user's light. */
	uint32_t need[] = { 1500, 900 };
	struct wl_array needs = { .size = sizeof(need), .data = need };

	halflight_hints_v1_set_content(hints, HALFLIGHT_HINTS_V1_CONTENT_TEXT);
	halflight_hints_v1_set_frame_rate(hints, 24000, 1001);
	halflight_hints_v1_set_needs(hints, &needs);
}

static void on_global(void *data, struct wl_registry *registry, uint32_t name, const char *interface, uint32_t version)
{
	if (!strcmp(interface, wl_compositor_interface.name))
		compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 1);
	else if (!strcmp(interface, wl_shm_interface.name))
		shm = wl_registry_bind(registry, name, &wl_shm_interface, 1);
	else if (!strcmp(interface, xdg_wm_base_interface.name))
		shell = wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
	else if (!strcmp(interface, halflight_hints_manager_v1_interface.name))
		manager = wl_registry_bind(registry, name, &halflight_hints_manager_v1_interface, 1);
}

static void on_global_gone(void *data, struct wl_registry *registry, uint32_t name) {}
static void on_size(void *data, struct xdg_toplevel *toplevel, int32_t width, int32_t height, struct wl_array *states) {}
static void on_close(void *data, struct xdg_toplevel *toplevel) { closed = true; }
static void on_ping(void *data, struct xdg_wm_base *base, uint32_t serial) { xdg_wm_base_pong(base, serial); }

static void on_configure(void *surface, struct xdg_surface *window, uint32_t serial)
{
	xdg_surface_ack_configure(window, serial);
	wl_surface_attach(surface, buffer, 0, 0);
	wl_surface_commit(surface);
}

int main(void)
{
	static char grey[BYTES];
	struct wl_display *display = wl_display_connect(NULL);
	int pixels = memfd_create("grey", MFD_CLOEXEC);

	if (!display || write(pixels, memset(grey, 128, BYTES), BYTES) != BYTES) {
		perror("hints");
		return 1;
	}
	wl_registry_add_listener(wl_display_get_registry(display), &(struct wl_registry_listener){ on_global, on_global_gone }, NULL);
	wl_display_roundtrip(display);
	if (!compositor || !shm || !shell) {
		fputs("hints: this compositor has no windows\n", stderr);
		return 1;
	}
	buffer = wl_shm_pool_create_buffer(wl_shm_create_pool(shm, pixels, BYTES), 0, SIDE, SIDE, 4 * SIDE, WL_SHM_FORMAT_XRGB8888);

	struct wl_surface *surface = wl_compositor_create_surface(compositor);
	struct xdg_surface *window = xdg_wm_base_get_xdg_surface(shell, surface);
	struct xdg_toplevel *toplevel = xdg_surface_get_toplevel(window);

	xdg_wm_base_add_listener(shell, &(struct xdg_wm_base_listener){ on_ping }, NULL);
	xdg_surface_add_listener(window, &(struct xdg_surface_listener){ on_configure }, surface);
	xdg_toplevel_add_listener(toplevel, &(struct xdg_toplevel_listener){ .configure = on_size, .close = on_close }, NULL);
	xdg_toplevel_set_app_id(toplevel, "hints-in-c");
	/* Other compositors lack the global. */
	if (manager)
		give_hints(surface);
	wl_surface_commit(surface);

	while (!closed)
		if (wl_display_dispatch(display) < 0)
			return 1;
	return 0;
}
