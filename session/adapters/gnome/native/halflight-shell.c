/* What the Shell's JavaScript cannot do: copy and read pixels, and hear that a frame has been presented.
 *
 * Mutter's libraries have a new name in each release. So this links to none of them, and finds its
 * functions in the Shell that loads it. Those that are weak are in some releases only. */

#include <fcntl.h>
#include <glib-object.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define WEAK __attribute__ ((weak))
#define PIXEL_BYTES 4

typedef struct
{
  int x, y, width, height;
} Rect;

typedef gboolean Blit (GObject *from, GObject *to, int from_x, int from_y, int to_x, int to_y, int width, int height, GError **error);

gboolean cogl_framebuffer_read_pixels (GObject *framebuffer, int x, int y, int width, int height, int format, guint8 *pixels);
Blit cogl_blit_framebuffer WEAK;
Blit cogl_framebuffer_blit WEAK;
int mtk_region_num_rectangles (gconstpointer region);
Rect mtk_region_get_rectangle (gconstpointer region, int index);
void mtk_region_unref (gpointer region);
gpointer clutter_stage_view_take_accumulated_redraw_clip (GObject *view);
void clutter_stage_view_add_redraw_clip (GObject *view, const Rect *clip);
GObject *clutter_stage_view_peek_scanout (GObject *view);
gboolean cogl_scanout_blit_to_framebuffer (GObject *scanout, GObject *to, int x, int y, GError **error) WEAK;
gboolean cogl_scanout_copy_to_framebuffer (GObject *scanout, GObject *to, GError **error) WEAK;

Rect *halflight_shell_damage_of (GObject *view, int *numbers);
gboolean halflight_shell_copy (GObject *from, GObject *to, const Rect *rects, int numbers);
gboolean halflight_shell_is_scanned_out (GObject *view);
gboolean halflight_shell_copy_scanout (GObject *view, GObject *to);
gboolean halflight_shell_read (GObject *framebuffer, int format, const char *path, const Rect *rects, int numbers);
guint halflight_shell_connect_presented (GObject *stage, GClosure *callback);

/* JavaScript gives and takes rectangles as one list of their numbers. */
static const Rect *
end_of (const Rect *rects, int numbers)
{
  return rects + numbers / 4;
}

static gsize
bytes_of (const Rect *rect)
{
  return (gsize) rect->width * rect->height * PIXEL_BYTES;
}

/* What the view's next frame changes, where none stands for all of it. Call it from `before-paint`.
 *
 * The region that `paint-view` gives will not do, since it also has what is repainted only because the buffer is old.
 * Mutter has no way to look at this one, so it is taken and put back. */
Rect *
halflight_shell_damage_of (GObject *view, int *numbers)
{
  gpointer region = clutter_stage_view_take_accumulated_redraw_clip (view);
  int count = region ? mtk_region_num_rectangles (region) : 0;
  Rect *rects = g_new (Rect, count);

  for (int index = 0; index < count; index++)
    {
      rects[index] = mtk_region_get_rectangle (region, index);
      clutter_stage_view_add_redraw_clip (view, &rects[index]);
    }
  if (count == 0)
    clutter_stage_view_add_redraw_clip (view, NULL);
  if (region)
    mtk_region_unref (region);
  *numbers = 4 * count;
  return rects;
}

/* Copies each rectangle to the same place, on the GPU. */
gboolean
halflight_shell_copy (GObject *from, GObject *to, const Rect *rects, int numbers)
{
  Blit *blit = cogl_framebuffer_blit ? cogl_framebuffer_blit : cogl_blit_framebuffer;

  for (const Rect *rect = rects; rect < end_of (rects, numbers); rect++)
    {
      if (!blit || !blit (from, to, rect->x, rect->y, rect->x, rect->y, rect->width, rect->height, NULL))
        return FALSE;
    }
  return TRUE;
}

/* Whether the view's next frame is a client's own buffer. */
gboolean
halflight_shell_is_scanned_out (GObject *view)
{
  return clutter_stage_view_peek_scanout (view) != NULL;
}

/* Copies that buffer, as Mutter's recorder does. */
gboolean
halflight_shell_copy_scanout (GObject *view, GObject *to)
{
  GObject *scanout = clutter_stage_view_peek_scanout (view);
  g_autoptr (GError) error = NULL;

  if (scanout && cogl_scanout_copy_to_framebuffer)
    return cogl_scanout_copy_to_framebuffer (scanout, to, &error);
  if (scanout && cogl_scanout_blit_to_framebuffer)
    return cogl_scanout_blit_to_framebuffer (scanout, to, 0, 0, &error);
  return FALSE;
}

/* The first `length` bytes of a file that has as many, or MAP_FAILED. */
static guint8 *
map (const char *path, gsize length)
{
  int file = open (path, O_RDWR | O_CLOEXEC);
  struct stat facts;
  guint8 *memory = MAP_FAILED;

  if (file < 0)
    return MAP_FAILED;
  if (fstat (file, &facts) == 0 && (gsize) facts.st_size >= length)
    memory = mmap (NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  close (file);
  return memory;
}

/* Reads the rectangles straight into the service's memory, one after another. `format` must have four bytes a pixel. */
gboolean
halflight_shell_read (GObject *framebuffer, int format, const char *path, const Rect *rects, int numbers)
{
  gsize length = 0;
  guint8 *memory;
  guint8 *next;
  gboolean is_read = TRUE;

  for (const Rect *rect = rects; rect < end_of (rects, numbers); rect++)
    {
      if (rect->width <= 0 || rect->height <= 0)
        return FALSE;
      length += bytes_of (rect);
    }
  memory = map (path, length);
  if (memory == MAP_FAILED)
    return FALSE;

  next = memory;
  for (const Rect *rect = rects; is_read && rect < end_of (rects, numbers); rect++)
    {
      is_read = cogl_framebuffer_read_pixels (framebuffer, rect->x, rect->y, rect->width, rect->height, format, next);
      next += bytes_of (rect);
    }
  munmap (memory, length);
  return is_read;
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
