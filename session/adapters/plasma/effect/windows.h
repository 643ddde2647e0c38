// What KWin's windows say of the panel: which apps show there, and which could be scanned out.
#pragma once

#include "versions.h"

#include <QJsonValue>
#include <QStringList>

namespace KWin
{
class EffectWindow;
class RenderView;
}

namespace Halflight
{

// The topmost first. A window that another one covers wholly does not show.
QStringList appsOn(const Screen *screen);

// What those windows say that they show, or null. A photo comes first, since it asks for the best picture.
QJsonValue contentOn(const Screen *screen);

// The window in front, if it is fullscreen and has a buffer that a plane could show.
KWin::EffectWindow *scanOutCandidate(const Screen *screen);

#if KWIN_MINOR >= 6
// The windows of which a frame of this view leaves some part to a plane.
QList<KWin::EffectWindow *> windowsOnPlanes(const KWin::RenderView *view);
#endif

}
