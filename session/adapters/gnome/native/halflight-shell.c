/* What the Shell's JavaScript cannot do: read pixels, and hear that a frame has been presented.
 *
 * Mutter's libraries have a new name in each release. So this links to none of them, and finds these
 * three functions, which have not changed, in the Shell that loads it. */

#include <glib-object.h>

int cogl_framebuffer_get_width (GObject *framebuffer);
int cogl_framebuffer_get_height (GObject *framebuffer);
gboolean cogl_framebuffer_read_pixels (GObject *framebuffer, int x, int y, int width, int height, int format, guint8 *pixels);

GBytes *halflight_shell_read_pixels (GObject *framebuffer, int format);
guint halflight_shell_connect_presented (GObject *stage, GClosure *callback);

/* `format` must have four bytes a pixel. */
GBytes *
halflight_shell_read_pixels (GObject *framebuffer, int format)
{
  int width = cogl_framebuffer_get_width (framebuffer);
  int height = cogl_framebuffer_get_height (framebuffer);
  gsize length = (gsize) width * height * 4;
  guint8 *pixels = g_malloc (length);

  if (!cogl_framebuffer_read_pixels (framebuffer, 0, 0, width, height, format, pixels))
    {
      g_free (pixels);
      return NULL;
    }
  return g_bytes_new_take (pixels, length);
}

/* The signal's last argument is a bare pointer, which JavaScript cannot take. */
static void
on_presented (G_GNUC_UNUSED GObject *stage, GObject *view, G_GNUC_UNUSED gpointer frame_info, GClosure *callback)
{
  g_auto (GValue) argument = G_VALUE_INIT;

  g_value_init (&argument, G_TYPE_OBJECT);
  g_value_set_object (&argument, view);
  g_closure_invoke (callback, NULL, 1, &argument, NULL);
}

static void
release (gpointer callback, G_GNUC_UNUSED GClosure *handler)
{
  g_closure_unref (callback);
}

guint
halflight_shell_connect_presented (GObject *stage, GClosure *callback)
{
  return g_signal_connect_data (stage, "presented", G_CALLBACK (on_presented), g_closure_ref (callback), release, 0);
}
