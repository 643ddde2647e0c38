// Halflight's adapter for KWin: carries out the service's orders, and decides nothing.
#pragma once

#include "link.h"
#include "pass.h"

#include <effect/effect.h>

#include <QPointer>

#include <optional>

namespace Halflight
{

class Effect : public KWin::Effect
{
    Q_OBJECT

public:
    Effect();
    ~Effect() override;

    bool isActive() const override;
    int requestedEffectChainPosition() const override;
#if KWIN_MINOR >= 7
    void prePaintScreen(KWin::ScreenPrePaintData &data) override;
#elif KWIN_MINOR == 6
    void prePaintScreen(KWin::ScreenPrePaintData &data, std::chrono::milliseconds presentTime) override;
#endif
    void paintScreen(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, int mask, const Damage &damage, Screen *screen) override;

private:
    // The commit that waits to be shown, and whether a frame has taken it.
    struct Commit
    {
        qint64 serial;
        bool isPainted;
    };

    void engage();
    // Leaves picture and brightness as they are with no effect.
    void disengage();
    void findPanel();
    void describe();
    void report(const QJsonObject &description);
    void announceBrightness();
    void obey(const QJsonObject &order);
    void setCurve(const std::optional<Curve> &curve);
    void stop();
    void repaint();
    void dropPassIfUnused();
    void serveReads();
    void sendPixels(const char *type, const QByteArray &pixels);
    void handlePresented();

    Link m_link;
    // It owns the connections that last while a service answers, and those to one panel.
    std::unique_ptr<QObject> m_session;
    std::unique_ptr<QObject> m_panelWatch;
    QPointer<Screen> m_screen;
    QJsonObject m_description;
    QJsonObject m_backlight;

    std::unique_ptr<Pass> m_pass;
    // The pass holds all of the screen.
    bool m_isWhole = false;
    // The frame that is being painted goes to the panel, and not to a screenshot or a recording.
    bool m_isForPanel = true;
    std::optional<Curve> m_curve;
    bool m_isCurveLoaded = false;
    std::optional<Commit> m_commit;

    bool m_isWatching = false;
    bool m_hasChanged = true;
    std::optional<Layout> m_wantedSample;
    bool m_wantsPicture = false;
    QMetaObject::Connection m_inputWatch;
};

}
