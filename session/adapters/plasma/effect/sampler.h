// Follows the panel's damage, and answers the service's orders for pixels. Its work follows the damage.
#pragma once

#include "frame_copy.h"
#include "link.h"

#include <QElapsedTimer>
#include <QPointer>
#include <QTimer>

#include <optional>

namespace Halflight
{

// Makes KWin send a frame, at the least cost.
void repaintOnePixel(const Screen *screen);

class Sampler : public QObject
{
    Q_OBJECT

public:
    Sampler(Link *link, Screen *screen);
    ~Sampler() override;

    void setScreen(Screen *screen);
    void orderSample(const QJsonObject &order);
    void orderPicture(const QJsonObject &order);

    // Whether a frame must be painted, even if a plane could show all of it.
    bool needsPaintedFrame() const;
    // A frame for the panel has been painted.
    void handlePaint(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, const Damage &damage);
    // A frame for the panel has gone out, in which planes show these windows.
    void handleFrame(const QList<KWin::EffectWindow *> &onPlanes);
    void handlePresented();

private:
    void watch(KWin::EffectWindow *window);
    bool isSampleDue() const;
    void serveSoon();
    void serve();
    bool bringUpToDate();
    void sendSample();

    Link *m_link;
    QPointer<Screen> m_screen;
    std::unique_ptr<FrameCopy> m_copy;
    // Where the copy is older than KWin's frames, and what has changed since the last sample.
    QRegion m_stale;
    QRegion m_unreported;
    bool m_hasSampled = false;
    // The windows that have had new content since the last frame.
    QList<QPointer<KWin::EffectWindow>> m_damagedWindows;
    QList<QPointer<KWin::EffectWindow>> m_onPlanes;
    // Those have been drawn into the copy since it or they last changed.
    bool m_hasDrawnPlanes = true;

    std::optional<QJsonObject> m_wantedSample;
    std::optional<QJsonObject> m_wantedPicture;
    bool m_hasAskedForFrame = false;
    QElapsedTimer m_sinceFrame;
    QTimer m_timer;
};

}
