// One of ns-3's queue disciplines, in front of a transmitter. aqm.py drives it.
//
// Arguments: TYPE FRAME_BYTES FRAME_NS RUN, and then ATTRIBUTE=VALUE for the discipline.
// Standard input has "TIME_NS FLOW" for each packet, in the order of time. It prints
// "PACKET TIME_NS" for each one that gets through, when its last bit has been sent.
//
// There is no device, as that would hold a packet in its own queue, unseen by the discipline.
#include <iostream>
#include <map>

#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/traffic-control-module.h>

using namespace ns3;

namespace {

constexpr uint32_t IP_AND_UDP_BYTES = 28, QUANTUM = 1514;
constexpr uint16_t FIRST_PORT = 5000;

struct Link {
    Ptr<QueueDisc> queue;
    uint32_t frame_bytes;
    Time frame_time;
    bool is_busy = false;
    std::map<uint64_t, size_t> numbers = {}; // by ns-3's identifier of the packet

    void Arrive(size_t number, uint16_t flow)
    {
        Ptr<Packet> packet = Create<Packet>(frame_bytes - IP_AND_UDP_BYTES);
        UdpHeader udp;
        Ipv4Header ip;

        udp.SetDestinationPort(FIRST_PORT + flow);
        packet->AddHeader(udp);
        ip.SetProtocol(UdpL4Protocol::PROT_NUMBER);
        ip.SetPayloadSize(packet->GetSize());
        numbers[packet->GetUid()] = number;
        queue->Enqueue(
            Create<Ipv4QueueDiscItem>(packet, Address(), Ipv4L3Protocol::PROT_NUMBER, ip));
        if (!is_busy)
            SendNext();
    }

    void SendNext()
    {
        Ptr<QueueDiscItem> item = queue->Dequeue();

        if (!(is_busy = bool(item)))
            return;
        std::cout << numbers.at(item->GetPacket()->GetUid()) << ' '
                  << (Simulator::Now() + frame_time).GetNanoSeconds() << '\n';
        Simulator::Schedule(frame_time, &Link::SendNext, this);
    }
};

} // namespace

int main(int argc, char **argv)
{
    NS_ABORT_MSG_IF(argc < 5, "the arguments are TYPE FRAME_BYTES FRAME_NS RUN ATTRIBUTE=VALUE...");
    RngSeedManager::SetRun(std::stoul(argv[4]));
    ObjectFactory factory(argv[1]);
    for (std::string setting : std::vector<std::string>(argv + 5, argv + argc)) {
        size_t equals = setting.find('=');
        factory.Set(setting.substr(0, equals), StringValue(setting.substr(equals + 1)));
    }
    Link link{factory.Create<QueueDisc>(), uint32_t(std::stoul(argv[2])),
              NanoSeconds(std::stol(argv[3]))};
    if (auto fq = DynamicCast<FqCoDelQueueDisc>(link.queue))
        fq->SetQuantum(QUANTUM);
    link.queue->Initialize();

    int64_t time_ns = 0, next_ns;
    uint16_t flow;
    for (size_t number = 0; std::cin >> next_ns >> flow; number++)
        Simulator::Schedule(NanoSeconds(time_ns = next_ns), &Link::Arrive, &link, number, flow);
    Simulator::Stop(NanoSeconds(time_ns) + Seconds(10)); // PIE's timer would run for ever
    Simulator::Run();
    Simulator::Destroy();
}
