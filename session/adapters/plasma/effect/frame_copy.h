// A copy of the panel's frames on the GPU, from which native pixels are read.
#pragma once

#include "versions.h"

#include <opengl/glframebuffer.h>
#include <opengl/glshader.h>
#include <opengl/gltexture.h>

#include <memory>

namespace KWin
{
class EffectWindow;
}

namespace Halflight
{

// Which pixels of a frame make a sample; docs/contributors/adapters.md has the rule.
struct Layout
{
    QSize size;
    int stride;
    int tileStep;
};

// Each method needs KWin's OpenGL context to be current.
class FrameCopy
{
public:
    // Gives null if OpenGL refuses any part of it.
    static std::unique_ptr<FrameCopy> create(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport);

    bool fits(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport) const;
    QRect rect() const;
    // Where a frame's damage lies in it, and where a window does.
    QRegion placeOf(const Damage &damage, const KWin::RenderTarget &target, const KWin::RenderViewport &viewport) const;
    QRect placeOf(const KWin::EffectWindow *window) const;

    // Copies parts of the frame that is being painted.
    void copy(const KWin::RenderTarget &target, const QRegion &parts);
    // Draws windows over it, for those that are not in KWin's frames since planes show them.
    void draw(const QList<KWin::EffectWindow *> &windows);

    // Both give four bytes a pixel, or nothing if OpenGL refuses.
    QByteArray sample(const Layout &layout);
    QByteArray read(const QList<QRect> &rects);

private:
    struct Surface
    {
        bool allocate(GLenum format, const QSize &size);

        std::unique_ptr<KWin::GLTexture> texture;
        std::unique_ptr<KWin::GLFramebuffer> framebuffer;
    };

    QRect flipped(const QRect &part) const;
    void brighten(QByteArray &pixels) const;

    Surface m_frame;
    Surface m_sample;
    std::unique_ptr<KWin::GLShader> m_sampleShader;
    std::optional<KWin::RenderTarget> m_target;
    std::optional<KWin::RenderViewport> m_viewport;
};

}
