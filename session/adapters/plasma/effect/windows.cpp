#include "windows.h"

#include <core/graphicsbuffer.h>
#include <effect/effecthandler.h>
#include <effect/effectwindow.h>
#include <scene/scene.h>
#include <scene/surfaceitem.h>
#include <scene/windowitem.h>
#include <wayland/subcompositor.h>
#include <wayland/surface.h>
#include <window.h>

#include <algorithm>
#include <ranges>

using namespace KWin;

namespace Halflight
{

// A report must fit in a line of the protocol.
constexpr int MAX_APPS = 12;
constexpr int MAX_ID_LENGTH = 80;

// The topmost first.
static QList<EffectWindow *> appWindowsOn(const Screen *screen)
{
    QList<EffectWindow *> windows;
    const auto stack = effects->stackingOrder();
    for (EffectWindow *window : stack | std::views::reverse) {
        const bool isShown = !window->isDeleted() && !window->isMinimized() && window->isOnCurrentDesktop() && window->isOnCurrentActivity();
        if (isShown && window->isNormalWindow() && QRectF(window->frameGeometry()).intersects(QRect(screen->geometry()))) {
            windows.append(window);
        }
    }
    return windows;
}

static QList<EffectWindow *> uncoveredWindowsOn(const Screen *screen)
{
    QList<EffectWindow *> windows;
    QRegion uncovered(QRect(screen->geometry()));
    for (EffectWindow *window : appWindowsOn(screen)) {
        const QRect place = QRectF(window->frameGeometry()).toAlignedRect();
        if (uncovered.intersects(place)) {
            windows.append(window);
        }
        uncovered -= place;
    }
    return windows;
}

QStringList appsOn(const Screen *screen)
{
    QStringList apps;
    for (EffectWindow *window : uncoveredWindowsOn(screen)) {
        const QString id = window->window()->desktopFileName().isEmpty() ? window->window()->resourceClass() : window->window()->desktopFileName();
        apps.append(id.left(MAX_ID_LENGTH));
    }
    apps.removeDuplicates();
    return apps.mid(0, MAX_APPS);
}

static bool hasContent(const SurfaceInterface *surface, ContentType type)
{
    const auto hasIt = [type](const SubSurfaceInterface *part) { return hasContent(part->surface(), type); };
    return surface && (surface->contentType() == type || std::ranges::any_of(surface->above(), hasIt) || std::ranges::any_of(surface->below(), hasIt));
}

QJsonValue contentOn(const Screen *screen)
{
    const auto windows = uncoveredWindowsOn(screen);
    const std::pair<ContentType, const char *> names[] = {{ContentType::Photo, "photo"}, {ContentType::Game, "game"}, {ContentType::Video, "video"}};
    for (const auto &[type, name] : names) {
        if (std::ranges::any_of(windows, [type](EffectWindow *window) { return hasContent(window->surface(), type); })) {
            return name;
        }
    }
    return {};
}

static bool hasDmabuf(const SurfaceInterface *surface)
{
    const auto isUsed = [](const SubSurfaceInterface *part) { return hasDmabuf(part->surface()); };
    return surface && ((surface->buffer() && surface->buffer()->dmabufAttributes()) || std::ranges::any_of(surface->above(), isUsed));
}

EffectWindow *scanOutCandidate(const Screen *screen)
{
    EffectWindow *front = appWindowsOn(screen).value(0);
    return front && front->isFullScreen() && hasDmabuf(front->surface()) ? front : nullptr;
}

#if KWIN_MINOR >= 6
static bool isOnPlane(Item *item, const RenderView *view)
{
    const auto isPartOnPlane = [view](Item *part) { return isOnPlane(part, view); };
    return item && (!view->shouldRenderItem(item) || std::ranges::any_of(item->childItems(), isPartOnPlane));
}

QList<EffectWindow *> windowsOnPlanes(const RenderView *view)
{
    auto windows = effects->stackingOrder();
    windows.removeIf([view](const EffectWindow *window) {
        return !window->windowItem()->isVisible() || !isOnPlane(window->windowItem()->surfaceItem(), view);
    });
    return windows;
}
#endif

}
