// Halflight's adapter for KWin: carries out the service's orders, and decides nothing.
#pragma once

#include "link.h"
#include "profile_curve.h"
#include "rate.h"
#include "sampler.h"

#include <effect/effect.h>

#include <QPointer>

#include <optional>

namespace KWin
{
class RenderView;
}

namespace Halflight
{

class Effect : public KWin::Effect
{
    Q_OBJECT

public:
    Effect();
    ~Effect() override;

    bool isActive() const override;
    bool blocksDirectScanout() const override;
    int requestedEffectChainPosition() const override;
#if KWIN_MINOR >= 7
    void prePaintScreen(KWin::ScreenPrePaintData &data) override;
#else
    void prePaintScreen(KWin::ScreenPrePaintData &data, std::chrono::milliseconds presentTime) override;
#endif
    void paintScreen(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, int mask, const Damage &damage, Screen *screen) override;
    void postPaintScreen() override;

private:
    // The commit that waits to be shown, and whether a frame has taken it.
    struct Commit
    {
        qint64 serial;
        bool isInFrame;
    };

    // The frame for the panel that KWin is making.
    struct Frame
    {
        const KWin::RenderView *view = nullptr;
        bool isPainted = false;
    };

    void engage();
    // Leaves picture, brightness and rate as they are with no effect.
    void disengage();
    void findPanel();
    void describe();
    void report(const QJsonObject &description);
    void reportWindowsSoon();
    void reportWindows();
    void announceBrightness();
    void announceFade();
    void obey(const QJsonObject &order);
    void setCurve(const QJsonObject &order);
    void setRate(const QJsonObject &order);
    void beginFrame(const KWin::ScreenPrePaintData &data);
    void handlePresented();

    Link m_link;
    // It owns the connections that last while a service answers, and those to one panel.
    std::unique_ptr<QObject> m_session;
    std::unique_ptr<QObject> m_panelWatch;
    QPointer<Hardware> m_hardware;
    // The part of the desktop that it shows, perhaps together with a mirror.
    QPointer<Screen> m_screen;
    QJsonObject m_description;
    QJsonObject m_windows;
    QTimer m_windowsTimer;
    QJsonObject m_backlight;
    // The brightness that KWin last wrote, on its way to the one that it is set to.
    double m_fadingBrightness = 0;

    std::unique_ptr<ProfileCurve> m_curve;
    Rate m_rate;
    std::optional<Commit> m_commit;
    // It lasts from the first order for pixels until the order to stop.
    std::unique_ptr<Sampler> m_sampler;
    std::optional<Frame> m_frame;
    QMetaObject::Connection m_inputWatch;
};

}
