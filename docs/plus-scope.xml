<PlusConfiguration version="2.1">
  <DataCollection StartupDelaySec="1.0">
    <DeviceSet Name="Laparoscope for NonRigidMosaic" Description="Colour video over OpenIGTLink" />
    <Device Id="Scope" Type="OpenCVVideo" VideoURL="rtsp://127.0.0.1:8554/scope" AcquisitionRate="30"
            FrameSize="1920 1080" AutoexposureEnabled="TRUE">
      <DataSources>
        <DataSource Id="Video" Type="Video" ImageType="RGB_COLOR" PortUsImageOrientation="MF" />
      </DataSources>
      <OutputChannels>
        <OutputChannel Id="ScopeStream" VideoDataSourceId="Video" />
      </OutputChannels>
    </Device>
  </DataCollection>

  <CoordinateDefinitions>
    <Transform From="Image" To="Reference" Matrix="1 0 0 0  0 1 0 0  0 0 1 0  0 0 0 1" />
  </CoordinateDefinitions>

  <PlusOpenIGTLinkServer ListeningPort="18944" OutputChannelId="ScopeStream"
                         MaxNumberOfIgtlMessagesToSend="1" MaxTimeSpentWithProcessingMs="50">
    <DefaultClientInfo ClientHeaderVersion="2">
      <MessageTypes>
        <Message Type="IMAGE" />
      </MessageTypes>
      <ImageNames>
        <Image Name="Image" EmbeddedTransformToFrame="Reference" />
      </ImageNames>
    </DefaultClientInfo>
  </PlusOpenIGTLinkServer>
</PlusConfiguration>
